// Reads the config file.
#pragma once

#include <string>
#include <string_view>

#include "daemon/settings/settings.h"

namespace coolsched {

inline constexpr int kConfigVersion = 1;

// A config file's bytes, in whatever encoding it was saved. Throws BadInput: "NAME:LINE: cause".
Settings parse_config(std::string_view bytes, const std::string& name);

Settings read_config(const std::string& path);

}  // namespace coolsched
