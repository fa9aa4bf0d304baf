// NVIDIA's tegrastats names each value in each line, and has no header.
#pragma once

#include <optional>

#include "formats/text_file.h"

namespace coolsched {

// The same log as a table, or nothing if it is not one of tegrastats.
std::optional<TextFile> tegrastats_as_table(const TextFile& file);

}  // namespace coolsched
