// `coolsim machine`.
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <nlohmann/json.hpp>
#include <numeric>

#include "support/cli.h"
#include "support/error.h"
#include "support/text.h"
#include "tools/machine/scenario_file.h"
#include "tools/machine/simulate.h"
#include "tools/machine/survey.h"

namespace coolsched {
namespace machine {
namespace {

using Json = nlohmann::ordered_json;

struct Options {
  std::optional<std::string> file;
  std::optional<std::string> survey;
  std::optional<std::string> seed;
  std::optional<std::string> policy;
  std::optional<std::string> slot;
  std::optional<std::string> peer;
  std::string frequency = "auto";
  std::string meter = "auto";
  bool give_poles = false;
  bool give_heats = false;
  bool curve = false;
  bool json = false;
};

std::uint64_t whole_number(const std::string& text, std::string_view flag, double low,
                           double high) {
  const double number = parse_number(text).value_or(-1);
  if (number < low || number > high || number != std::floor(number)) {
    throw BadInput(
        fmt::format("{} {} is not a whole number from {:g} to {:g}", flag, quote(text), low, high));
  }
  return static_cast<std::uint64_t>(number);
}

Scenario read_scenario(const std::string& path) {
  const TextFile file = read_text(path, kMebibyte);
  if (!file.guessed_encoding.empty()) {
    fmt::print(stderr, "{}: not UTF-8, so read as {}; if names look wrong, save it as UTF-8\n",
               printable(file.name), file.guessed_encoding);
  }
  return parse_scenario(file);
}

bool is_auto(const std::string& text, std::string_view flag) {
  if (text != "auto" && text != "off") {
    throw BadInput(fmt::format("{} {} is neither auto nor off", flag, quote(text)));
  }
  return text == "auto";
}

Scenario with_flags(Scenario scenario, const Options& options) {
  scenario.tuning.policy = options.policy.value_or(scenario.tuning.policy);
  scenario.poles_given = scenario.poles_given || options.give_poles;
  scenario.heats_given = scenario.heats_given || options.give_heats;
  scenario.uses_levels = is_auto(options.frequency, "--frequency");
  scenario.uses_meter = is_auto(options.meter, "--meter");
  Nanos& slot = scenario.tuning.slot;
  slot = options.slot ? parse_duration(*options.slot) : slot;
  if (slot < std::chrono::milliseconds(1) || slot > std::chrono::milliseconds(500)) {
    throw BadInput("--slot must be from 1ms to 500ms");
  }
  return scenario;
}

// An array of objects as a table, with the JSON's names for headings.
std::string as_table(const Json& objects) {
  std::vector<std::vector<std::string>> rows(1);
  for (const auto& field : objects.front().items()) {
    rows[0].push_back(field.key());
  }
  for (const Json& object : objects) {
    auto& row = rows.emplace_back();
    for (const Json& value : object) {
      row.push_back(value.is_string()         ? value.get<std::string>()
                    : value.is_number_float() ? fmt::format("{:.3f}", value.get<double>())
                    : value.is_null()         ? "-"
                                              : value.dump());
    }
  }
  return format_table(rows);
}

void print(const Json& result, const Options& options) {
  if (options.json) {
    fmt::print("{}\n", result.dump());
    return;
  }
  Json totals;
  for (const auto& field : result.items()) {
    if (field.value().is_array()) {
      fmt::print("{}\n", as_table(field.value()));
    } else {
      totals[field.key()] = field.value();
    }
  }
  fmt::print("{}", as_table(Json::array({totals})));
}

void print_curve(const Scenario& scenario) {
  fmt::print("time_s,temp_c,predicted_c,margin_c,sensor_state,reason,mhz\n");
  simulate(scenario, [](Nanos now, double temp_c, const Governor& governor) {
    const Domain& domain = governor.machine().domains.front();
    const auto cpufreq = governor.machine().cpus[domain.cpus.front()].cpufreq;
    fmt::print("{:.4f},{:.2f},{:.2f},{:.2f},{},{},{}\n", to_seconds(now), temp_c,
               domain.model.filter().temp_c(), domain.margin_c,
               name_of(domain.model.sensor().state()),
               name_of(governor.plan().grants[domain.cpus.front()].reason),
               cpufreq ? fmt::format("{:g}", governor.machine().cpufreq[*cpufreq].mhz()) : "");
  });
}

// From the totals, and from every row of the tables.
void drop_fields(Json& result, std::initializer_list<const char*> fields) {
  for (const char* field : fields) {
    result.erase(field);
    for (const char* table : {"domains", "tasks"}) {
      for (Json& row : result[table]) {
        row.erase(field);
      }
    }
  }
}

Json run_one(const Scenario& scenario, const Options& options) {
  const bool under_peer = options.peer.has_value();
  const Outcome outcome = under_peer ? simulate_frequency_peer(scenario) : simulate(scenario);
  Json result;
  for (size_t i = 0; i < outcome.domains.size(); ++i) {
    const Outcome::Domain& domain = outcome.domains[i];
    result["domains"].push_back({{"cpus", format_cpu_list(scenario.chip.domains[i].cpus)},
                                 {"peak_c", domain.peak_c},
                                 {"mean_c", domain.mean_c},
                                 {"budget_used", domain.budget_used},
                                 {"poles", format_poles(domain.poles)}});
  }
  for (const Outcome::Task& task : outcome.tasks) {
    // In JSON an unknown heat stays a number: the one that the governor assumes.
    const bool shows = options.json || task.known > 0;
    result["tasks"].push_back(
        {{"name", task.name},
         {"heat_c", task.heat_c},
         {"learnt_c", shows ? Json(task.learnt_c) : "unknown"},
         {"within_c", task.known > 0 ? Json(Estimate::kNineInTen * task.sigma_c) : Json()},
         {"share", task.share},
         {"longest_wait_s", task.longest_wait_s},
         {"work", task.work},
         {"mhz", task.mhz}});
  }
  result.update({{"overshoot_c", outcome.overshoot_c},
                 {"budget_used", outcome.budget_used},
                 {"busy", outcome.busy},
                 {"steps", outcome.steps},
                 {"work", outcome.work},
                 {"mhz", outcome.mhz},
                 {"watts", outcome.watts}});
  if (under_peer) {
    drop_fields(result, {"poles", "learnt_c", "within_c"});
  }
  if (!scenario.chip.has_levels()) {
    drop_fields(result, {"mhz", "watts"});
  }
  return result;
}

std::vector<double> sorted_values(const Json& chips, const char* field) {
  std::vector<double> values;
  for (const Json& chip : chips) {
    if (chip[field].is_number()) {
      values.push_back(chip[field]);
    }
  }
  std::ranges::sort(values);
  return values;
}

Json quantile(const Json& chips, const char* field, double part) {
  const std::vector<double> values = sorted_values(chips, field);
  return values.empty() ? Json()
                        : Json(values[static_cast<size_t>(
                              std::lround(part * static_cast<double>(values.size() - 1)))]);
}

Json mean(const Json& chips, const char* field) {
  const std::vector<double> values = sorted_values(chips, field);
  return values.empty()
             ? Json()
             : Json(std::reduce(values.begin(), values.end()) / static_cast<double>(values.size()));
}

// Of the tasks whose heat is said to be known, if there are any.
Json score_heats(const Outcome& outcome) {
  double known = 0;
  double within = 0;
  double errors = 0;
  for (const Outcome::Task& task : outcome.tasks) {
    known += task.known;
    within += task.within;
    errors += task.errors;
  }
  return {{"heat_error", known > 0 ? Json(errors / known) : Json()},
          {"heats_within", known > 0 ? Json(within / known) : Json()}};
}

// A terminal gets one line that is rewritten. A log gets a new line every ten seconds.
class Progress {
 public:
  explicit Progress(std::uint64_t count) : count_(count) {}

  void show(std::uint64_t done) {
    const std::string line = fmt::format("{} of {} machines simulated", done, count_);
    if (terminal_) {
      fmt::print(stderr, "\r{}\033[K", done < count_ ? line : "");
    } else if (monotonic_now() - shown_at_ >= std::chrono::seconds(10)) {
      shown_at_ = monotonic_now();
      fmt::print(stderr, "{}\n", line);
    }
  }

 private:
  std::uint64_t count_;
  bool terminal_ = ::isatty(STDERR_FILENO) != 0;
  Nanos shown_at_ = monotonic_now();
};

Json run_survey(std::uint64_t count, std::uint64_t first_seed, const Options& options) {
  Json chips;
  Progress progress(count);
  for (std::uint64_t seed = first_seed; seed < first_seed + count; ++seed) {
    const Scenario scenario = with_flags(random_scenario(seed), options);
    progress.show(chips.size());
    const Outcome outcome = simulate(scenario);
    chips.push_back({{"seed", seed},
                     {"kind", kind_of_chip(scenario.chip)},
                     {"cpus", scenario.chip.cpu_count()},
                     {"sensors", scenario.chip.domains.size()},
                     {"poles", format_poles(scenario.chip.all_poles())},
                     {"sensor_period_s", to_seconds(scenario.chip.period)},
                     {"overshoot_c", outcome.overshoot_c},
                     {"budget_used", outcome.budget_used}});
    chips.back().update(score_heats(outcome));
  }
  progress.show(count);
  return {{"chips", chips},
          {"worst_overshoot_c", quantile(chips, "overshoot_c", 1)},
          {"p95_overshoot_c", quantile(chips, "overshoot_c", 0.95)},
          {"median_overshoot_c", quantile(chips, "overshoot_c", 0.5)},
          {"worst_budget_used", quantile(chips, "budget_used", 0)},
          {"p5_budget_used", quantile(chips, "budget_used", 0.05)},
          {"median_budget_used", quantile(chips, "budget_used", 0.5)},
          {"median_heat_error", quantile(chips, "heat_error", 0.5)},
          {"mean_heats_within", mean(chips, "heats_within")}};
}

int run(const Options& options) {
  if (options.file.has_value() == options.survey.has_value()) {
    throw BadInput("give either a scenario file or --survey COUNT");
  }
  if (options.peer && lower_case(*options.peer) != "frequency") {
    throw BadInput(fmt::format("{} is no peer; the only one is frequency", quote(*options.peer)));
  }
  if (options.peer && (options.survey || options.curve)) {
    throw BadInput("--survey and --curve are about the governor; leave them or --peer out");
  }
  const std::uint64_t seed = whole_number(options.seed.value_or("0"), "--seed", 0, 1e15);
  if (options.survey && !options.curve) {
    print(run_survey(whole_number(*options.survey, "--survey", 1, 1e5), seed, options), options);
    return 0;
  }
  Scenario scenario =
      with_flags(options.file ? read_scenario(*options.file) : random_scenario(seed), options);
  scenario.tuning.seed = options.seed ? seed : scenario.tuning.seed;
  if (options.curve) {
    print_curve(scenario);
  } else {
    print(run_one(scenario, options), options);
  }
  return 0;
}

}  // namespace
}  // namespace machine

void add_machine_command(Command& program) {
  const auto options = std::make_shared<machine::Options>();
  program.subcommand("machine", "Run the daemon's governor against a simulated machine")
      .option("SCENARIO", options->file, "A scenario file, or - for standard input")
      .option("--survey", options->survey, "Run this many seeded random machines instead")
      .option("--seed", options->seed, "The seed of the noise, or a survey's first")
      .option("--policy", options->policy, "Overrides the scenario's policy")
      .option("--slot", options->slot, "Overrides the scenario's slot, such as 10ms")
      .option("--frequency", options->frequency, "auto uses the chip's levels, and off only idles")
      .option("--meter", options->meter,
              "auto uses the chip's energy counter, and off does without")
      .option("--peer", options->peer,
              "frequency: a PI controller on the frequency limit, in place of the governor")
      .flag("--give-poles", options->give_poles, "Tell the governor the chip's poles")
      .flag("--give-heats", options->give_heats, "Tell the governor each task's heat")
      .flag("--curve", options->curve, "Print each step of the first domain as CSV")
      .flag("--json", options->json, "Print JSON")
      .action([options] { return machine::run(*options); });
}

}  // namespace coolsched
