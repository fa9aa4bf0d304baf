#include "support/cli.h"
#include "tools/guest/rig/commands.h"

int main(int argc, char** argv) {
  using namespace coolsched;
  return run_program("coolrig", "An emulated chip and its workloads, for use in tools/guest/run",
                     argc, argv, [](Command& program) {
                       guest::add_run_command(program);
                       guest::add_demo_command(program);
                       guest::add_bench_command(program);
                       guest::add_firmware_command(program);
                     });
}
