// The scene of a machine with no spare CPU.
#pragma once

#include "trial.h"

namespace coolsched::guest {

// One sensor over four CPUs. Four tasks of heat 90 would settle 50 C above the cap. They have the
// guest's levels, if it has any.
inline Scene on_four_cpus(Words work, Given given = Given::kPoles, Words flags = {}) {
  return {
      .work = std::move(work),
      .given = given,
      .flags = std::move(flags),
      .chip = {.domains = {parse_domain("0-3:gain=0.25")}, .levels = guest_scenario().chip.levels}};
}

}  // namespace coolsched::guest
