// The model once more, as slowly and plainly as it can be written, to hold the real code against.
#pragma once

#include <string>

#include "policies/paper/model/model.h"

namespace coolsched {

// From rows of "release,deadline,heat[,weight[,length]]", apart by spaces.
JobSet jobs_of(std::string rows);

// A small crowded set whose coarse heats make exact ties common.
JobSet small_jobs(std::uint64_t seed, const Number& cooling, bool extended = false);
Number some_cooling(std::uint64_t seed);
Levels some_levels(std::uint64_t seed);

// Tries every schedule.
Rational brute_force(const JobSet& jobs, const Number& cooling, const Levels& levels = {});

// The paper's CoolestFirst or EarliestDeadlineFirst, carrying the whole temperature.
Schedule plain_run(const JobSet& jobs, const Number& cooling, bool by_deadline,
                   const Levels& levels = {});

bool overheats(const JobSet& jobs, const Schedule& schedule, const Number& cooling,
               const Levels& levels = {});

Schedule run_named(std::string_view policy, const JobSet& jobs, const Model& model = {});

}  // namespace coolsched
