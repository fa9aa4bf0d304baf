// Reads a scenario from its TOML file.
#pragma once

#include "formats/text_file.h"
#include "tools/machine/scenario.h"

namespace coolsched::machine {

// The format is in `man coolsim`. Throws BadInput that names the line.
Scenario parse_scenario(const TextFile& file);

}  // namespace coolsched::machine
