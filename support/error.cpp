#include "support/error.h"

#include <system_error>

namespace coolsched {

std::string errno_text(int error) {
  return std::generic_category().message(error);
}

}  // namespace coolsched
