#include "tools/trace/page.h"

#include <fmt/format.h>

#include <cmath>
#include <iterator>

#include "page_template.h"
#include "tools/export/html.h"
#include "tools/trace/figures.h"

namespace coolsched::trace {
namespace {

std::string number_or_null(float value) {
  return std::isfinite(value) ? fmt::format("{:.5g}", value) : "null";
}

// Lists of records are flat lists of numbers, which are half the size and load at once.
template <typename Items, typename Convert>
std::string json_list(const Items& items, Convert convert) {
  std::string json = "[";
  for (const auto& item : items) {
    json += json.size() > 1 ? "," : "";
    json += convert(item);
  }
  return json + "]";
}

std::string lane_json(const std::vector<Span>& lane) {
  return json_list(lane, [](const Span& span) {
    return fmt::format("{},{},{},{}", span.length, span.who, number_or_null(span.heat),
                       span.reason ? static_cast<int>(*span.reason) : -1);
  });
}

std::string series_json(const Series& series) {
  return json_list(series.points(), [](const Point& point) {
    return fmt::format("{},{},{}", point.time, number_or_null(point.value), point.row);
  });
}

std::string temperatures_json(const Series& series) {
  return json_list(series.points(), [](const Point& point) {
    return fmt::format("{},{},{},{},{}", point.time, number_or_null(point.value), point.row,
                       number_or_null(point.predicted), number_or_null(point.margin));
  });
}

std::string jobs_json(const TracedJobs& jobs) {
  return json_list(jobs.first, [](const TracedJob& job) {
    return fmt::format("{},{},{},{:d},{}", job.release, job.due - job.release,
                       job.finish - job.release, job.missed, job.row);
  });
}

std::string timeline_json(const RunReport& run) {
  const Timeline& timeline = run.timeline;
  return fmt::format(
      R"({{"resolution":{},"lanes":{},"temperatures":{},"frequencies":{},"powers":{},"caps":{},"latencies":{},"misses":{},"breaches":{},"jobs":{}}})",
      timeline.lanes.resolution(),
      json_list(run.cpus, [&](const CpuRow& cpu) { return lane_json(timeline.lanes.of(cpu.cpu)); }),
      temperatures_json(timeline.temperatures), series_json(timeline.frequencies),
      series_json(timeline.powers), series_json(timeline.caps), series_json(timeline.latencies),
      series_json(timeline.misses), series_json(timeline.breaches), jobs_json(run.jobs));
}

std::string reasons_json() {
  return fmt::format(R"(["{}"])", fmt::join(kReasonNames, R"(",")"));
}

}  // namespace

std::string render_page(std::span<const RunReport> runs) {
  return fill_page(kPageTemplate,
                   fmt::format(R"({{"figures":{},"reasons":{},"timelines":{}}})",
                               figures_json(runs), reasons_json(), json_list(runs, timeline_json)));
}

}  // namespace coolsched::trace
