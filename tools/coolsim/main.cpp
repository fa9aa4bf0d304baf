#include "support/cli.h"

namespace coolsched {

// Each is defined in the file of its name.
void add_run_command(Command& program);
void add_compare_command(Command& program);
void add_check_command(Command& program);
void add_solve_command(Command& program);
void add_generate_command(Command& program);
void add_decode_command(Command& program);
void add_adversary_command(Command& program);
void add_machine_command(Command& program);
void add_report_command(Command& program);
void add_jobs_command(Command& program);

}  // namespace coolsched

int main(int argc, char** argv) {
  using namespace coolsched;
  return run_program("coolsim", "Simulate temperature-aware scheduling, and solve it exactly.",
                     argc, argv, [](Command& program) {
                       add_run_command(program);
                       add_compare_command(program);
                       add_check_command(program);
                       add_solve_command(program);
                       add_generate_command(program);
                       add_decode_command(program);
                       add_adversary_command(program);
                       add_machine_command(program);
                       add_report_command(program);
                       add_jobs_command(program);
                     });
}
