#include "tools/calibration/recording.h"

#include <algorithm>
#include <array>
#include <limits>
#include <span>

#include "support/median.h"

namespace coolsched {
namespace {

// Every Nth reading, and the mean of every N loads.
Recording thin_out(const Recording& recording, size_t most) {
  constexpr double kCoarsestStepS = 0.3;  // any coarser would hide a die's pole
  const auto stride = [most](const std::vector<Sample>& series) {
    const size_t needed = (series.size() + most - 1) / most;
    const double allowed = needed > 1 ? kCoarsestStepS / median_step_s(series) : 1;
    return static_cast<size_t>(std::max(1.0, std::min(static_cast<double>(needed), allowed)));
  };
  Recording thin{.gaps = recording.gaps};
  const size_t every = stride(recording.temps_c);
  for (size_t index = 0; index < recording.temps_c.size(); index += every) {
    thin.temps_c.push_back(recording.temps_c[index]);
  }
  const size_t group = stride(recording.loads);
  double sum = 0;
  for (size_t index = 0; index < recording.loads.size(); ++index) {
    sum += recording.loads[index].value;
    if (index % group == 0) {
      thin.loads.push_back(
          {recording.loads[index].time_s, index == 0 ? sum : sum / static_cast<double>(group)});
      sum = 0;
    }
  }
  return thin;
}

}  // namespace

void add_gaps(Recording& recording, const std::vector<Gap>& gaps) {
  std::vector<Gap> all = std::move(recording.gaps);
  all.insert(all.end(), gaps.begin(), gaps.end());
  std::ranges::sort(all, {}, &Gap::from_s);
  recording.gaps.clear();
  for (const Gap& gap : all) {
    if (recording.gaps.empty() || gap.from_s >= recording.gaps.back().to_s) {
      recording.gaps.push_back(gap);
    } else {
      Gap& last = recording.gaps.back();
      last = {last.from_s, std::max(last.to_s, gap.to_s), last.timed && gap.timed,
              std::max(last.line, gap.line)};
    }
  }
}

double logged_s(const Recording& recording) {
  if (recording.temps_c.empty()) {
    return 0;
  }
  const double first_s = recording.temps_c.front().time_s;
  const double last_s = recording.temps_c.back().time_s;
  double length_s = last_s - first_s;
  for (const Gap& gap : recording.gaps) {
    length_s -= std::clamp(gap.to_s, first_s, last_s) - std::clamp(gap.from_s, first_s, last_s);
  }
  return length_s;
}

double swing_c(const std::vector<Sample>& temps_c) {
  double lowest_c = std::numeric_limits<double>::infinity();
  double highest_c = -lowest_c;
  for (size_t index = 2; index < temps_c.size(); ++index) {
    std::array three{temps_c[index - 2].value, temps_c[index - 1].value, temps_c[index].value};
    std::ranges::sort(three);
    lowest_c = std::min(lowest_c, three[1]);
    highest_c = std::max(highest_c, three[1]);
  }
  return std::max(highest_c - lowest_c, 0.0);
}

double median_step_s(const std::vector<Sample>& series) {
  std::vector<double> steps_s;
  for (size_t index = 1; index < series.size(); ++index) {
    steps_s.push_back(series[index].time_s - series[index - 1].time_s);
  }
  return median(std::move(steps_s)).value_or(0);
}

Recording cut_down(const Recording& recording, size_t most) {
  Recording cut = thin_out(recording, most);
  if (cut.temps_c.size() <= most) {
    return cut;
  }
  std::vector<Sample> widest;
  for (size_t first = 0; first < cut.temps_c.size(); first += most) {
    const auto span =
        std::span(cut.temps_c).subspan(std::min(first, cut.temps_c.size() - most), most);
    std::vector<Sample> part(span.begin(), span.end());
    if (widest.empty() || swing_c(part) > swing_c(widest)) {
      widest = std::move(part);
    }
  }
  const double from_s = widest.front().time_s;
  const double to_s = widest.back().time_s;
  cut.temps_c = std::move(widest);
  // The load that holds at the start stays.
  const auto inside = std::ranges::upper_bound(cut.loads, from_s, {}, &Sample::time_s);
  cut.loads.erase(cut.loads.begin(), inside == cut.loads.begin() ? inside : std::prev(inside));
  std::erase_if(cut.loads, [&](const Sample& load) { return load.time_s > to_s; });
  std::erase_if(cut.gaps, [&](const Gap& gap) { return gap.to_s <= from_s || gap.from_s >= to_s; });
  return cut;
}

}  // namespace coolsched
