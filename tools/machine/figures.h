// The figures of `coolsim machine`, as JSON and as tables.
#pragma once

#include <nlohmann/json.hpp>
#include <span>
#include <string>

#include "tools/machine/outcome.h"
#include "tools/machine/scenario.h"

namespace coolsched::machine {

using Json = nlohmann::ordered_json;

// One run. It leaves out the fields that mean nothing for this scenario, or under a peer.
Json describe_run(const Scenario& scenario, const Outcome& outcome, bool under_peer);

// Adds one scheduler's runs of a scenario to a comparison: rows of `schedulers` and of `tasks`.
void add_to_comparison(Json& comparison, const std::string& scheduler, const Scenario& scenario,
                       std::span<const Outcome> runs);

// A row of a survey, and the survey with the spread of its rows.
Json describe_surveyed(const Scenario& scenario, const Outcome& outcome);
Json describe_survey(const Json& chips);

// Each array as a table, with the JSON's names for headings, and then the other fields as one more.
std::string format_tables(const Json& figures);

}  // namespace coolsched::machine
