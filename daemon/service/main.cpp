#include <cstdio>

#include "daemon/service/service.h"
#include "daemon/settings/flags.h"
#include "support/cli.h"

int main(int argc, char** argv) {
  using namespace coolsched;
  Flags flags;
  return run_program("coolschedd", "Keeps the CPUs under a temperature cap by choosing what runs.",
                     argc, argv, [&](Command& program) {
                       add_flags(program, flags);
                       program.action([&] {
                         const Settings settings = load_settings(flags);
                         if (flags.check) {
                           std::puts("ok");
                         } else {
                           run_service(flags, settings);
                         }
                         return 0;
                       });
                     });
}
