#include <cstdio>

#include "daemon/sensors/discovery.h"
#include "daemon/service/journal.h"
#include "daemon/service/service.h"
#include "daemon/settings/flags.h"
#include "daemon/settings/unmatched_rules.h"
#include "support/cli.h"

namespace coolsched {
namespace {

// Fails as a start would, but needs neither sched_ext nor privilege.
void check_settings(const Settings& settings) {
  choose_cap(settings, find_sensors(settings.sensors, settings.cpus));
  for (const std::string& line : describe_unmatched(settings.rules)) {
    log_info(line);
  }
  std::puts("ok");
}

}  // namespace
}  // namespace coolsched

int main(int argc, char** argv) {
  using namespace coolsched;
  Flags flags;
  return run_program("coolschedd", "Keeps the CPUs under a temperature cap by choosing what runs.",
                     argc, argv, [&](Command& program) {
                       add_flags(program, flags);
                       program.action([&] {
                         const Settings settings = load_settings(flags);
                         if (flags.check) {
                           check_settings(settings);
                         } else {
                           run_service(flags, settings);
                         }
                         return 0;
                       });
                     });
}
