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

double Figures::peak_c() const {
  return highest(zones, &ZoneFigures::peak_c);
}

double Figures::late_peak_c() const {
  return highest(zones, &ZoneFigures::late_peak_c);
}

double Figures::budget_used() const {
  return highest(zones, &ZoneFigures::budget_used);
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
  for (const ZoneFigures& zone : figures.zones) {
    text += fmt::format("peak {:.2f} C; second half: peak {:.2f} C, mean {:.2f} C, budget {:.3f}\n",
                        zone.peak_c, zone.late_peak_c, zone.mean_c, zone.budget_used);
  }
  text += fmt::format("busy {:.3f}, idle {:.3f}\n", figures.busy, figures.idle);
  if (const auto& cost = figures.daemon) {
    text += fmt::format("daemon: {:.2f}% of a CPU, {:.1f} wake-ups/s, {:.1f} MB, {} descriptors\n",
                        100 * cost->cpu_share, cost->wakeups_per_s, cost->resident_mb,
                        cost->descriptors);
  }
  std::vector<std::vector<std::string>> rows = {
      {"work", "share", "heat share", "rounds/s", "longest wait s", "p50 ms", "p99 ms", "by CPU"}};
  for (const WorkFigures& work : figures.workloads) {
    rows.push_back({printable(work.name), cell(work.share, 3), cell(work.heat_share, 3),
                    cell(work.rounds_per_s, 1), cell(work.longest_wait_s, 3),
                    cell(work.latency_p50_ms, 2), cell(work.latency_p99_ms, 2),
                    fmt::format("{:.2f}", fmt::join(work.share_by_cpu, " "))});
  }
  return figures.workloads.empty() ? text : text + format_table(rows);
}

std::string format_figures_json(const Figures& figures) {
  Json json = {{"version", 1},
               {"seconds", figures.seconds},
               {"peak_c", figures.peak_c()},
               {"budget_used", figures.budget_used()},
               {"busy", figures.busy},
               {"idle", figures.idle},
               {"curve_step_s", Figures::kCurveStepS},
               {"workloads", Json::object()}};
  for (const WorkFigures& work : figures.workloads) {
    json["workloads"][printable(work.name)] = {{"share", work.share},
                                               {"heat_share", work.heat_share},
                                               {"share_by_cpu", work.share_by_cpu},
                                               {"rounds_per_s", work.rounds_per_s},
                                               {"longest_wait_s", work.longest_wait_s},
                                               {"latency_p50_ms", or_null(work.latency_p50_ms)},
                                               {"latency_p99_ms", or_null(work.latency_p99_ms)}};
  }
  if (const auto& cost = figures.daemon) {
    json["daemon"] = {{"cpu_share", cost->cpu_share},
                      {"wakeups_per_s", cost->wakeups_per_s},
                      {"resident_mb", cost->resident_mb},
                      {"descriptors", cost->descriptors}};
  }
  for (const ZoneFigures& zone : figures.zones) {
    json["zones"].push_back({{"peak_c", zone.peak_c},
                             {"late_peak_c", zone.late_peak_c},
                             {"mean_c", zone.mean_c},
                             {"budget_used", zone.budget_used},
                             {"curve_c", zone.curve_c}});
  }
  return json.dump() + "\n";
}

}  // namespace coolsched::guest
