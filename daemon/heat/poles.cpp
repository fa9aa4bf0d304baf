#include "daemon/heat/poles.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "support/error.h"
#include "support/text.h"
#include "support/units.h"

namespace coolsched {
namespace {

Pole parse_pole(std::string_view text) {
  const auto parts = split(text, ':');
  const auto share = parts.size() == 1 ? 1.0 : parse_number(parts[1]);
  if (parts.size() > 2 || !share || *share <= 0) {
    throw BadInput(fmt::format(
        "{} is not a pole; write a time constant and its share, such as 0.4s:0.35", quote(text)));
  }
  const double tau_s = to_seconds(parse_duration(parts[0]));
  if (tau_s < 1e-3 || tau_s > 86400) {
    throw BadInput(fmt::format("the time constant in {} must be from 1ms to 24h", quote(text)));
  }
  return {tau_s, *share};
}

}  // namespace

Poles parse_poles(std::string_view text) {
  Poles poles;
  double total = 0;
  for (const std::string_view part : split(text, ',')) {
    total += poles.emplace_back(parse_pole(part)).share;
  }
  if (poles.size() > kMaxPoles) {
    throw BadInput(fmt::format("{} has too many poles; give up to {}", quote(text), kMaxPoles));
  }
  constexpr double kRounding = 0.02;
  if (std::abs(total - 1) > kRounding) {
    throw BadInput(
        fmt::format("the shares in {} add up to {:g}; make them add up to 1", quote(text), total));
  }
  for (Pole& pole : poles) {
    pole.share /= total;
  }
  std::ranges::sort(poles, {}, &Pole::tau_s);
  return poles;
}

std::string format_poles(const Poles& poles) {
  std::string text;
  for (const Pole& pole : poles) {
    text += fmt::format("{}{:.4g}s:{:.3g}", text.empty() ? "" : ",", pole.tau_s, pole.share);
  }
  return text;
}

}  // namespace coolsched
