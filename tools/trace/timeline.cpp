#include "tools/trace/timeline.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <tuple>
#include <utility>

namespace coolsched::trace {
namespace {

// The heat becomes the mean over time, and the reason is that of the longer.
void absorb(Span& into, const Span& more) {
  const auto weight =
      static_cast<float>(more.length) / static_cast<float>(into.length + more.length);
  if (std::isnan(into.heat)) {
    into.heat = more.heat;
  } else if (!std::isnan(more.heat)) {
    into.heat += (more.heat - into.heat) * weight;
  }
  if (more.length > into.length) {
    into.reason = more.reason;
  }
  into.length += more.length;
}

bool looks_the_same(const Span& a, const Span& b) {
  constexpr float kUnseenChange = 0.02F;
  const bool same_heat = std::isnan(a.heat)
                             ? std::isnan(b.heat)
                             : std::abs(a.heat - b.heat) <= kUnseenChange * std::abs(a.heat);
  return a.who == b.who && a.reason == b.reason && same_heat;
}

void extend(std::vector<Span>& lane, const Span& span) {
  if (!lane.empty() && looks_the_same(lane.back(), span)) {
    absorb(lane.back(), span);
  } else {
    lane.push_back(span);
  }
}

// Appends one span for each occupant of a bin. The tasks that ran least become one.
void summarise(std::vector<Span>& bin, std::vector<Span>& lane) {
  constexpr int kNamedTasks = 3;
  std::ranges::sort(bin, {}, &Span::who);
  std::vector<Span> totals;
  for (const Span& span : bin) {
    if (!totals.empty() && totals.back().who == span.who) {
      absorb(totals.back(), span);
    } else {
      totals.push_back(span);
    }
  }
  bin.clear();
  std::ranges::sort(totals, std::greater{}, &Span::length);
  Span several{.who = Span::kSeveral};
  int named = 0;
  for (const Span& total : totals) {
    if (total.who == Span::kSeveral || (total.who >= 0 && ++named > kNamedTasks)) {
      absorb(several, total);
    } else {
      extend(lane, total);
    }
  }
  if (several.length > 0) {
    extend(lane, several);
  }
}

std::vector<Span> binned(const std::vector<Span>& lane, Tick width) {
  std::vector<Span> result;
  std::vector<Span> bin;
  Tick room = width;
  for (Span rest : lane) {
    while (rest.length > 0) {
      Span part = rest;
      const bool fills_bins = bin.empty() && rest.length >= width;
      part.length = fills_bins ? rest.length - (rest.length % width) : std::min(rest.length, room);
      rest.length -= part.length;
      room -= part.length;
      bin.push_back(part);
      if (room <= 0) {
        summarise(bin, result);
        room = width;
      }
    }
  }
  summarise(bin, result);
  return result;
}

}  // namespace

void Lanes::add(int cpu, const Span& span) {
  if (span.length <= 0) {
    return;
  }
  std::vector<Span>& lane = lanes_.at(static_cast<size_t>(cpu));
  count_ -= lane.size();
  extend(lane, span);
  count_ += lane.size();
  if (count_ > 2 * budget_) {
    coarsen();
  }
}

void Lanes::finish() {
  if (resolution_ > 0 || count_ > budget_) {
    coarsen();
  }
}

void Lanes::coarsen() {
  Tick longest = 0;
  for (const auto& lane : lanes_) {
    Tick length = 0;
    for (const Span& span : lane) {
      length += span.length;
    }
    longest = std::max(longest, length);
  }
  // Widths only double, so an old bin lies wholly inside a new one.
  resolution_ = std::max<Tick>(resolution_, 1);
  while (resolution_ < longest / static_cast<Tick>(budget_)) {
    resolution_ *= 2;
  }
  for (;; resolution_ *= 2) {
    count_ = 0;
    for (auto& lane : lanes_) {
      lane = binned(lane, resolution_);
      count_ += lane.size();
    }
    if (count_ <= budget_ || resolution_ >= longest) {
      return;
    }
  }
}

void Series::add(const Point& point) {
  points_.push_back(point);
  if (points_.size() > 2 * budget_) {
    thin();
  }
}

void Series::finish() {
  if (bin_ > 0 || points_.size() > budget_) {
    thin();
  }
  if (!std::ranges::is_sorted(points_, {}, &Point::time)) {
    std::ranges::sort(points_, {}, &Point::time);
  }
}

void Series::thin() {
  const auto bin_of = [&](const Point& point) {
    return std::pair(by_row_ ? point.row : 0, point.time / bin_);
  };
  const auto height = [](const Point& point) {
    return std::isnan(point.value) ? point.predicted : point.value;
  };
  std::ranges::sort(points_, {}, [&](const Point& point) {
    return std::pair(by_row_ ? point.row : 0, point.time);
  });
  for (bin_ = std::max<Tick>(bin_, 1);; bin_ *= 2) {
    std::vector<Point> kept;
    for (auto first = points_.begin(); first != points_.end();) {
      const auto last = std::find_if(first, points_.end(), [&](const Point& point) {
        return bin_of(point) != bin_of(*first);
      });
      const auto [lowest, highest] = std::ranges::minmax_element(first, last, {}, height);
      kept.push_back(*std::min(lowest, highest));
      if (lowest != highest) {
        kept.push_back(*std::max(lowest, highest));
      }
      first = last;
    }
    points_ = std::move(kept);
    if (points_.size() <= budget_) {
      return;
    }
  }
}

void finish(Timeline& timeline) {
  timeline.lanes.finish();
  for (Series* series :
       {&timeline.temperatures, &timeline.frequencies, &timeline.powers, &timeline.caps,
        &timeline.latencies, &timeline.misses, &timeline.breaches}) {
    series->finish();
  }
}

}  // namespace coolsched::trace
