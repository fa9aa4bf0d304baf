#include "tools/guest/rig/scenario.h"

#include <filesystem>

#include "tools/guest/rig/fields.h"
#include "tools/machine/scenario_file.h"

namespace coolsched::guest {
namespace {

constexpr const char* kScenarioPath = "/run/guest/scenario.toml";

machine::Scenario read_guest_scenario() {
  if (was_booted_with_scenario()) {
    return machine::parse_scenario(read_text(kScenarioPath, kMebibyte));
  }
  return {.duration = std::chrono::seconds(40),
          .chip = {.domains = {parse_domain("1")}},
          .work = {{.name = "hot", .heat_c = 90},
                   {.name = "cool", .heat_c = 25},
                   {.name = "waker", .heat_c = 25, .duty = 0.5 / 17}}};
}

}  // namespace

const machine::Scenario& guest_scenario() {
  static const machine::Scenario kScenario = read_guest_scenario();
  return kScenario;
}

bool was_booted_with_scenario() {
  return std::filesystem::exists(kScenarioPath);
}

ChipSpec::Domain parse_domain(std::string_view text) {
  Fields fields(text);
  ChipSpec::Domain domain{.cpus = parse_cpu_list(fields.name())};
  fields.take("gain", domain.gain);
  fields.refuse_the_rest();
  return domain;
}

ChipSpec with_coarse_sensor(ChipSpec chip) {
  chip.step_c = 1;
  chip.period = std::chrono::seconds(1);
  return chip;
}

}  // namespace coolsched::guest
