// coolrig's subcommands.
#pragma once

#include "support/cli.h"

namespace coolsched::guest {

void add_bench_command(Command& program);
void add_demo_command(Command& program);
void add_firmware_command(Command& program);
void add_run_command(Command& program);

}  // namespace coolsched::guest
