#include "support/cli.h"

namespace coolsched {

// Each is defined in the file of its name.

}  // namespace coolsched

int main(int argc, char** argv) {
  using namespace coolsched;
  return run_program("coolsim", "Simulate temperature-aware scheduling, and solve it exactly.",
                     argc, argv, []([[maybe_unused]] Command& program) {});
}
