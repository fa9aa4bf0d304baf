#include "tools/trace/figures.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numeric>

#include "support/text.h"
#include "support/units.h"

namespace coolsched::trace {
namespace {

using Json = nlohmann::ordered_json;

template <typename Value>
Json or_null(const std::optional<Value>& value) {
  return value ? Json(*value) : Json(nullptr);
}

double fraction(Tick part, Tick whole) {
  return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

// The CPUs that the headline figures cover: the capped ones, or all if the input names none.
CpuRow headline_cpus(const RunReport& run) {
  const bool any_capped = std::ranges::any_of(run.cpus, &CpuRow::capped);
  CpuRow sum;
  for (const CpuRow& cpu : run.cpus) {
    if (cpu.capped || !any_capped) {
      sum.busy += cpu.busy;
      sum.idle += cpu.idle;
      sum.forced_idle += cpu.forced_idle;
      sum.unknown += cpu.unknown;
    }
  }
  return sum;
}

Tick total_of(const CpuRow& cpu) {
  return cpu.busy + cpu.idle + cpu.forced_idle + cpu.unknown;
}

std::optional<double> peak_of(const RunReport& run) {
  std::optional<double> peak;
  for (const DomainRow& domain : run.domains) {
    peak = std::max(peak, domain.peak);
  }
  return peak;
}

// Each domain counts by its CPUs.
std::optional<double> mean_of(Gauge DomainRow::* gauge, std::span<const DomainRow> domains) {
  double sum = 0;
  double weight = 0;
  for (const DomainRow& domain : domains) {
    const auto cpus = static_cast<double>(domain.cpus.count());
    sum += cpus * (domain.*gauge).integral;
    weight += cpus * static_cast<double>((domain.*gauge).known);
  }
  return weight > 0 ? std::optional(sum / weight) : std::nullopt;
}

// Writes one run's figures in its own units, which end the keys.
class Figures {
 public:
  explicit Figures(const RunReport& run) : run_(&run) {}

  [[nodiscard]] Json all() const {
    Json json{{"input", run_->input}, {"kind", run_->simulated ? "jobs" : "trace"}};
    json["policies"] =
        list(run_->policies, [](const std::string& name) { return printable(name); });
    put_time(json, "duration", run_->duration);
    put_temperature(json, "cap", run_->cap);
    put_temperature(json, "peak", peak_of(*run_));
    put_shares(json, headline_cpus(*run_));
    json["missed_deadlines"] = or_null(run_->missed);
    if (run_->simulated) {
      json["completed"] = or_null(run_->completed);
    } else {
      json["header"] = of(run_->header);
      json["missed_deadlines_claimed"] = or_null(run_->missed_claimed);
      put_jobs(json, run_->jobs);
      json["mean_mhz"] = or_null(mean_of(&DomainRow::mhz, run_->domains));
      json["mean_watts"] = or_null(mean_of(&DomainRow::watts, run_->domains));
      put_time(json, "start", run_->origin);
      json["events"] = run_->events;
      json["lost_events"] = run_->lost_events;
      json["grants"] = run_->grants ? of(*run_->grants) : Json(nullptr);
    }
    json["latency"] = of(run_->latency);
    json["warnings"] = run_->warnings;
    json["domains"] = list(run_->domains, [&](const DomainRow& domain) { return of(domain); });
    json["cpus"] = list(run_->cpus, [&](const CpuRow& cpu) { return of(cpu); });
    json["tasks"] = list(run_->tasks, [&](const TaskRow& task) { return of(task); });
    return json;
  }

 private:
  template <typename Items, typename Convert>
  static Json list(const Items& items, Convert convert) {
    Json json = Json::array();
    for (const auto& item : items) {
      json.push_back(convert(item));
    }
    return json;
  }

  static void put_shares(Json& json, const CpuRow& cpu) {
    json["busy"] = fraction(cpu.busy, total_of(cpu));
    json["idle"] = fraction(cpu.idle, total_of(cpu));
    json["forced_idle"] = fraction(cpu.forced_idle, total_of(cpu));
    json["unknown"] = fraction(cpu.unknown, total_of(cpu));
  }

  void put_jobs(Json& json, const TracedJobs& jobs) const {
    if (run_->longest_allowed_wait) {
      put_time(json, "allowed_wait", *run_->longest_allowed_wait);
    }
    json["jobs"] = jobs.count > 0 ? Json(jobs.count) : Json(nullptr);
    json["missed_jobs"] = jobs.count > 0 ? Json(jobs.missed) : Json(nullptr);
    json["missed_jobs_claimed"] = or_null(jobs.missed_claimed);
    json["optimum"] = nullptr;
    if (const auto& optimum = jobs.optimum) {
      json["optimum"] = {{"jobs", optimum->jobs},
                         {"met", optimum->met},
                         {"best", optimum->best},
                         {"upper_bound", optimum->bound},
                         {"optimal", optimum->best == optimum->bound},
                         {"left_out", optimum->left_out}};
    }
  }

  void put_time(Json& json, const std::string& key, Tick time) const {
    if (run_->simulated) {
      json[key + "_slots"] = time;
    } else {
      json[key + "_s"] = static_cast<double>(time) / 1e9;
    }
  }

  void put_temperature(Json& json, const std::string& key, std::optional<double> value) const {
    json[run_->simulated ? key : key + "_c"] = or_null(value);
  }

  static Json of(const Header& header) {
    Json json = Json::object();
    for (const auto& [key, fact] : kHeaderKeys) {
      const std::string& text = header.*fact;
      json[std::string(key)] = text.empty() ? Json(nullptr) : Json(printable(text));
    }
    return json;
  }

  [[nodiscard]] Json of(const Histogram& latency) const {
    if (latency.count() == 0) {
      return nullptr;
    }
    Json json{{"count", latency.count()}};
    put_time(json, "p50", latency.quantile(0.5));
    put_time(json, "p99", latency.quantile(0.99));
    put_time(json, "max", latency.max());
    return json;
  }

  [[nodiscard]] Json of(const DomainRow& domain) const {
    Json json{{"sensor", printable(domain.sensor)}, {"cpus", members(domain.cpus)}};
    put_temperature(json, "peak", domain.peak);
    if (!run_->simulated) {
      put_temperature(json, "mean",
                      domain.measured == 0
                          ? domain.peak
                          : domain.integral / static_cast<double>(domain.measured));
      put_time(json, "above_cap", domain.above_cap);
      json["mean_mhz"] = or_null(mean_of(&DomainRow::mhz, {&domain, 1}));
      json["mean_watts"] = or_null(mean_of(&DomainRow::watts, {&domain, 1}));
    }
    return json;
  }

  [[nodiscard]] Json of(const CpuRow& cpu) const {
    Json json{{"cpu", cpu.cpu}, {"capped", cpu.capped}};
    put_shares(json, cpu);
    if (!run_->simulated) {
      json["mean_mhz"] = cpu.mhz.known == 0
                             ? Json(nullptr)
                             : Json(cpu.mhz.integral / static_cast<double>(cpu.mhz.known));
    }
    json["forced_idle_by_reason"] = Json::object();
    for (const auto& [reason, time] : cpu.forced_idle_by_reason) {
      json["forced_idle_by_reason"][std::string(name_of(reason))] = fraction(time, total_of(cpu));
    }
    return json;
  }

  // The daemon may have revised a total downwards since the start of the part to report on.
  static void put_cost(Json& json, const StepEvent::Cost& cost) {
    const bool is_known = cost.ready_s > 0;
    const double held_s = is_known ? std::clamp(cost.held_s, 0.0, cost.ready_s) : 0;
    json["speed"] = is_known ? Json(1 - (held_s / cost.ready_s)) : Json();
    json["held_s"] = is_known ? Json(held_s) : Json();
    json["joules"] = cost.joules ? Json(std::max(0.0, *cost.joules)) : Json();
    json["joules_sigma"] = cost.joules_sigma ? Json(std::max(0.0, *cost.joules_sigma)) : Json();
  }

  [[nodiscard]] Json of(const TaskRow& task) const {
    Json json{{run_->simulated ? "row" : "pid", task.id < 0 ? Json(nullptr) : Json(task.id)},
              {run_->simulated ? "name" : "comm", printable(task.name)}};
    put_temperature(json, "heat", task.heat);
    put_time(json, "runtime", task.ran);
    json["share"] = fraction(task.ran, run_->duration);
    json["capped_share"] = fraction(task.ran_capped, run_->duration);
    json["latency"] = of(task.latency);
    put_time(json, "longest_wait", task.longest_wait);
    json["missed_deadlines"] = task.missed;
    if (!run_->simulated) {
      put_cost(json, task.cost);
    }
    if (task.jobs > 0) {
      put_time(json, "deadline", task.deadline);
      json["jobs"] = task.jobs;
    }
    if (run_->grants) {
      json["ungranted_runs"] = task.ungranted_runs;
      put_time(json, "ungranted", task.ungranted);
    }
    return json;
  }

  [[nodiscard]] Json of(const Breach& breach) const {
    Json json{{"kind", breach.kind == Breach::Kind::kUngranted ? "ungranted" : "out-of-turn"},
              {"cpu", breach.cpu},
              {"pid", breach.pid},
              {"comm", printable(run_->tasks.at(static_cast<size_t>(breach.row)).name)}};
    put_time(json, "time", breach.begin);
    put_time(json, "length", breach.length);
    return json;
  }

  [[nodiscard]] Json of(const GrantCheck& check) const {
    Json json{{"ungranted_runs", check.ungranted_runs}};
    put_time(json, "ungranted", check.ungranted);
    json["out_of_turn_runs"] = check.out_of_turn_runs;
    put_time(json, "allowed_lag", check.lag);
    put_time(json, "longest_lag", check.longest_lag);
    put_time(json, "checked", check.checked);
    put_time(json, "unchecked", check.unchecked);
    json["first_breaches"] = list(check.first_breaches, [&](const Breach& one) { return of(one); });
    return json;
  }

  const RunReport* run_;
};

std::string time_cell(const RunReport& run, Tick time) {
  if (run.simulated) {
    return fmt::format("{} slot{}", time, time == 1 ? "" : "s");
  }
  const double seconds = to_seconds(Nanos(time));
  return seconds < 1 ? fmt::format("{:.2f} ms", seconds * 1000) : fmt::format("{:.2f} s", seconds);
}

std::string temperature_cell(const RunReport& run, std::optional<double> value) {
  if (!value) {
    return "-";
  }
  return run.simulated ? fmt::format("{:.3f}", *value) : fmt::format("{:.1f} C", *value);
}

std::string count_cell(std::optional<std::uint64_t> count) {
  return count ? fmt::to_string(*count) : "-";
}

// A slice's deadline is made up, so it has no place here.
std::string missed_cell(const RunReport& run) {
  if (run.simulated || run.longest_allowed_wait) {
    return count_cell(run.missed);
  }
  return run.jobs.count > 0 ? fmt::format("{} of {}", run.jobs.missed, run.jobs.count) : "-";
}

std::string optimum_cell(const JobOptimum& optimum) {
  return optimum.best == optimum.bound ? fmt::to_string(optimum.best)
                                       : fmt::format("{} to {}", optimum.best, optimum.bound);
}

std::vector<std::pair<std::string, std::string>> headline(const RunReport& run) {
  const CpuRow cpus = headline_cpus(run);
  const auto percent = [&](Tick part) {
    return fmt::format("{:.1f}%", 100 * fraction(part, total_of(cpus)));
  };
  const std::optional<double> mhz = mean_of(&DomainRow::mhz, run.domains);
  const std::optional<double> watts = mean_of(&DomainRow::watts, run.domains);
  const std::optional<JobOptimum>& optimum = run.jobs.optimum;
  return {
      {"input", run.input},
      {"policy", run.policies.empty() ? "-" : fmt::to_string(fmt::join(run.policies, ", "))},
      {"duration", time_cell(run, run.duration)},
      {"cap", temperature_cell(run, run.cap)},
      {"peak", temperature_cell(run, peak_of(run))},
      {"mean frequency", mhz ? fmt::format("{:.0f} MHz", *mhz) : "-"},
      {"mean package power", watts ? fmt::format("{:.1f} W", *watts) : "-"},
      {"busy", percent(cpus.busy)},
      {"forced idle", percent(cpus.forced_idle)},
      {"latency p99", run.latency.count() == 0 ? "-" : time_cell(run, run.latency.quantile(0.99))},
      {"completed", count_cell(run.completed)},
      {"missed deadlines", missed_cell(run)},
      {"deadlines met", optimum ? fmt::format("{} of {}", optimum->met, optimum->jobs) : "-"},
      {"by the optimum", optimum ? optimum_cell(*optimum) : "-"},
      {"runs without a grant", run.grants ? count_cell(run.grants->ungranted_runs) : "-"},
      {"runs out of turn", run.grants ? count_cell(run.grants->out_of_turn_runs) : "-"},
  };
}

}  // namespace

std::string figures_json(std::span<const RunReport> runs) {
  Json json{{"version", kFiguresVersion}, {"runs", Json::array()}};
  for (const RunReport& run : runs) {
    json["runs"].push_back(Figures(run).all());
  }
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::string figures_table(std::span<const RunReport> runs) {
  std::vector<std::vector<std::string>> rows;
  for (const RunReport& run : runs) {
    size_t row = 0;
    for (const auto& [label, cell] : headline(run)) {
      if (row == rows.size()) {
        rows.push_back({label});
      }
      rows[row++].push_back(cell);
    }
  }
  std::erase_if(
      rows, [](const auto& row) { return std::ranges::count(row, "-") + 1 == std::ssize(row); });
  std::vector<std::string> notes;
  for (const RunReport& run : runs) {
    const JobOptimum optimum = run.jobs.optimum.value_or(JobOptimum{});
    for (const std::string& note : optimum.left_out) {
      if (std::ranges::count(notes, note) == 0) {
        notes.push_back(note);
      }
    }
  }
  return format_table(rows) +
         (notes.empty()
              ? ""
              : fmt::format("\nThe optimum is of the paper's model, which leaves out:\n- {}\n",
                            fmt::join(notes, "\n- ")));
}

}  // namespace coolsched::trace
