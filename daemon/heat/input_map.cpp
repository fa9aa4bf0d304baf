#include "daemon/heat/input_map.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace coolsched {

std::optional<size_t> InputMap::find(SourceId source) const {
  const auto found = std::ranges::find(inputs_, source, &Input::source);
  return found == inputs_.end() ? std::nullopt
                                : std::optional<size_t>(first_ + (found - inputs_.begin()));
}

std::optional<size_t> InputMap::claim(HeatTable& heats, SourceId source, double doubt_c,
                                      double now_s) {
  constexpr double kWorthTheSwap = 3;
  const double worth = heats[source].recent_run_s(now_s) * doubt_c;
  if (worth < kWorthTheSwap * least_worth_) {
    return std::nullopt;
  }
  Input* chosen = nullptr;
  least_worth_ = std::numeric_limits<double>::infinity();
  for (Input& input : inputs_) {
    const std::optional<SourceId> other = input.source;
    const double others =
        other ? heats[*other].recent_run_s(now_s) * heats.estimate(*other).sigma : 0;
    if (!input.billed && (others < least_worth_ || !other)) {
      least_worth_ = others;
      chosen = &input;
    }
  }
  if (chosen == nullptr || worth < kWorthTheSwap * least_worth_) {
    return std::nullopt;
  }
  if (const std::optional<SourceId> evicted = chosen->source) {
    --heats[*evicted].filters;
  }
  chosen->source = source;
  ++heats[source].filters;
  return first_ + (chosen - inputs_.data());
}

std::optional<InputMap::Split> InputMap::single_out(HeatTable& heats, SourceId task,
                                                    SourceId program, double now_s) {
  constexpr double kSpreadInProgram = 0.2;
  const double spread_c =
      kSpreadInProgram * std::max(heats.estimate(program).mean, heats.unknown_c() / 2);
  const auto input = claim(heats, task, spread_c, now_s);
  if (!input) {
    return std::nullopt;
  }
  Source& own = heats[task];
  const Source& kind = heats[program];
  own.heat = kind.heat;
  own.measured = kind.measured;
  own.in_watts = kind.in_watts;
  // The only task of a program that has run is all that the program's estimate is about.
  const bool alone = own.runtime_s > 0.9 * kind.runtime_s;
  return Split{*input, alone ? 0 : spread_c};
}

void InputMap::drop(HeatTable& heats, SourceId source) {
  if (const auto input = find(source)) {
    inputs_[*input - first_].source.reset();
    --heats[source].filters;
    least_worth_ = 0;
  }
}

void InputMap::drop_all(HeatTable& heats) {
  for_each([&](size_t, SourceId source) { drop(heats, source); });
}

void InputMap::end_span(double span_s) {
  for (Input& input : inputs_) {
    input.billed = false;
  }
  least_worth_ = std::isfinite(least_worth_) ? least_worth_ * std::max(0.0, 1 - 10 * span_s) : 0;
}

}  // namespace coolsched
