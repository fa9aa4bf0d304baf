#pragma once

#include "support/cli.h"

namespace coolsched::guest {

void add_run_command(Command& program);

}  // namespace coolsched::guest
