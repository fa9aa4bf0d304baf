#include "tools/compare/table.h"

#include <fmt/format.h>

#include <algorithm>

#include "support/text.h"

namespace coolsched::compare {
namespace {

void add_cells(std::vector<std::string>& row, const Estimate& estimate, const Figure& figure,
               bool with_sign) {
  const auto number = [&](double value) {
    return with_sign ? fmt::format("{:+.{}f}", value, figure.decimals)
                     : fmt::format("{:.{}f}", value, figure.decimals);
  };
  const std::optional<Interval>& interval = estimate.interval;
  row.push_back(number(estimate.value));
  row.push_back(interval ? number(interval->low) + " to " + number(interval->high) : "-");
}

}  // namespace

std::string as_table(const Comparison& comparison) {
  // In the order of Verdict.
  constexpr std::array kVerdicts{"too few runs", "within the noise", "lower", "higher"};
  const Findings findings = draw_conclusions(comparison);
  std::vector<std::vector<std::string>> rows{
      {"FIGURE", "UNDER", "RUNS", "MEDIAN", "INTERVAL", "DIFFERENCE", "INTERVAL", "VERDICT"}};
  const Figure* above = nullptr;
  for (const Finding& finding : findings.all) {
    const Figure& figure = *finding.figure;
    const std::string label =
        fmt::format("{}{}{}", figure.name, figure.unit.empty() ? "" : ", ", figure.unit);
    std::vector<std::string> row{&figure == above ? "" : label,
                                 comparison.contenders[finding.contender].name,
                                 fmt::to_string(finding.runs)};
    add_cells(row, finding.median, figure, false);
    if (finding.difference) {
      add_cells(row, *finding.difference, figure, true);
      row.emplace_back(kVerdicts.at(static_cast<size_t>(finding.verdict())));
    }
    row.resize(rows.front().size());
    rows.push_back(std::move(row));
    above = &figure;
  }
  std::string text = fmt::format("{}\n{}\n", format_table(rows), findings.conclusion);
  const auto [coolest, hottest] = std::ranges::minmax(comparison.runs, {}, &Run::start_c);
  text += fmt::format(
      "The cap was {:g} C, and runs started at {:.1f} to {:.1f} C. Intervals are of {:g}%.\n",
      comparison.cap_c, coolest.start_c, hottest.start_c, 100 * (1 - kRisk));
  for (const std::string& note : findings.notes) {
    text += fmt::format("- {}\n", printable(note));
  }
  return text;
}

std::string describe_run(const Run& run) {
  if (!run.failure.empty()) {
    return "the command " + run.failure;
  }
  std::string text =
      fmt::format("{:.3f} s, peak {:.1f} C", run.elapsed_s.value_or(0), run.peak_c.value_or(0));
  if (run.joules) {
    text += fmt::format(", {:.1f} J", *run.joules);
  }
  if (run.jobs && run.missed_deadlines) {
    text += fmt::format(", {:.0f} of {:.0f} deadlines missed", *run.missed_deadlines, *run.jobs);
  }
  return text;
}

}  // namespace coolsched::compare
