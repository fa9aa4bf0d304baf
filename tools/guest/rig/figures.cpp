#include "tools/guest/rig/figures.h"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "support/error.h"
#include "support/text.h"

namespace coolsched::guest {
namespace {

using Json = nlohmann::ordered_json;

template <typename Part>
double highest(const std::vector<Part>& parts, double Part::* figure) {
  return parts.empty() ? 0 : std::ranges::max(parts, {}, figure).*figure;
}

std::string cell(std::optional<double> value, int decimals) {
  return value ? fmt::format("{:.{}f}", *value, decimals) : "";
}

Json or_null(std::optional<double> value) {
  return value ? Json(*value) : Json();
}

}  // namespace

double Figures::longest_queued_s() const {
  if (!longest_queued) {
    throw Failure("the waits were not timed; call the rig's time_waits() first");
  }
  return to_seconds(*longest_queued);
}

double Figures::peak_c() const {
  return highest(domains, &DomainFigures::peak_c);
}

double Figures::late_peak_c() const {
  return highest(domains, &DomainFigures::late_peak_c);
}

double Figures::budget_used() const {
  return highest(domains, &DomainFigures::budget_used);
}

double Figures::longest_wait_s() const {
  return highest(workloads, &WorkFigures::longest_wait_s);
}

const WorkFigures& Figures::work(const std::string& name) const {
  const auto found = std::ranges::find(workloads, name, &WorkFigures::name);
  if (found == workloads.end()) {
    throw Failure(fmt::format("no workload is called {}", quote(name)));
  }
  return *found;
}

std::string format_figures(const Figures& figures) {
  std::string text;
  for (const DomainFigures& domain : figures.domains) {
    text += fmt::format("peak {:.2f} C; second half: peak {:.2f} C, mean {:.2f} C, budget {:.3f}\n",
                        domain.peak_c, domain.late_peak_c, domain.mean_c, domain.budget_used);
  }
  text += fmt::format("busy {:.3f}, idle {:.3f}", figures.busy, figures.idle);
  text += figures.longest_queued
              ? fmt::format(", longest queued {:.3f} s\n", figures.longest_queued_s())
              : "\n";
  if (figures.mhz > 0) {
    text += fmt::format("work {:.3f} at {:.0f} MHz, {:.2f} W\n", figures.total_work, figures.mhz,
                        figures.watts);
  }
  if (const auto& cost = figures.daemon) {
    text += fmt::format("daemon: {:.2f}% of a CPU, {:.1f} wake-ups/s, {:.1f} MB, {} descriptors\n",
                        100 * cost->cpu_share, cost->wakeups_per_s, cost->resident_mb,
                        cost->descriptors);
  }
  std::vector<std::vector<std::string>> rows = {{"name", "work", "MHz", "share", "heat share",
                                                 "rounds/s", "longest wait s", "p50 ms", "p99 ms",
                                                 "by CPU"}};
  for (const WorkFigures& work : figures.workloads) {
    rows.push_back({printable(work.name), cell(work.work, 3), work.mhz > 0 ? cell(work.mhz, 0) : "",
                    cell(work.share, 3), cell(work.heat_share, 3), cell(work.rounds_per_s, 1),
                    cell(work.longest_wait_s, 3), cell(work.latency_p50_ms, 2),
                    cell(work.latency_p99_ms, 2),
                    fmt::format("{:.2f}", fmt::join(work.share_by_cpu, " "))});
  }
  text += figures.workloads.empty() ? "" : format_table(rows);
  for (const WorkFigures& work : figures.workloads) {
    if (work.jobs) {
      text += fmt::format("{}: missed {} of {} jobs; stretch p50 {:.2f}, p95 {:.2f}\n",
                          printable(work.name), work.jobs->missed, work.jobs->count,
                          work.jobs->stretch_p50, work.jobs->stretch_p95);
    }
  }
  return text;
}

std::string format_figures_json(const Figures& figures) {
  Json json = {{"version", 1},
               {"seconds", figures.seconds},
               {"peak_c", figures.peak_c()},
               {"budget_used", figures.budget_used()},
               {"busy", figures.busy},
               {"idle", figures.idle},
               {"work", figures.total_work},
               {"mhz", figures.mhz},
               {"watts", figures.watts},
               {"longest_queued_s", figures.longest_queued_s()},
               {"curve_step_s", Figures::kCurveStepS},
               {"workloads", Json::object()}};
  for (const WorkFigures& work : figures.workloads) {
    json["workloads"][printable(work.name)] = {{"share", work.share},
                                               {"work", work.work},
                                               {"mhz", work.mhz},
                                               {"heat_share", work.heat_share},
                                               {"share_by_cpu", work.share_by_cpu},
                                               {"rounds_per_s", work.rounds_per_s},
                                               {"longest_wait_s", work.longest_wait_s},
                                               {"latency_p50_ms", or_null(work.latency_p50_ms)},
                                               {"latency_p99_ms", or_null(work.latency_p99_ms)}};
    if (work.jobs) {
      json["workloads"][printable(work.name)].update({{"jobs", work.jobs->count},
                                                      {"missed_deadlines", work.jobs->missed},
                                                      {"stretch_p50", work.jobs->stretch_p50},
                                                      {"stretch_p95", work.jobs->stretch_p95}});
    }
  }
  if (const auto& cost = figures.daemon) {
    json["daemon"] = {{"cpu_share", cost->cpu_share},
                      {"wakeups_per_s", cost->wakeups_per_s},
                      {"resident_mb", cost->resident_mb},
                      {"descriptors", cost->descriptors}};
  }
  for (const DomainFigures& domain : figures.domains) {
    json["domains"].push_back({{"peak_c", domain.peak_c},
                               {"late_peak_c", domain.late_peak_c},
                               {"mean_c", domain.mean_c},
                               {"budget_used", domain.budget_used},
                               {"curve_c", domain.curve_c}});
  }
  json["zones"] = json["domains"];  // its name in the first release
  return json.dump() + "\n";
}

}  // namespace coolsched::guest
