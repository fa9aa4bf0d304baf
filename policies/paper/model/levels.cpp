#include "policies/paper/model/levels.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "support/error.h"
#include "support/text.h"

namespace coolsched {
namespace {

constexpr Work kMostWorkPerSlot = 1'000'000'000;
constexpr std::int64_t kSmallestShareInverse = 1'000'000'000'000'000'000;

Number parse_level_part(std::string_view what, std::string_view text) {
  try {
    return parse_exact(trim(text));
  } catch (const BadInput& error) {
    throw BadInput(fmt::format("the {} {}", what, error.what()));
  }
}

Level parse_level(std::string_view entry) {
  if (trim(entry).empty()) {
    throw BadInput("a speed is missing; write a list such as 1,3/4,1/2");
  }
  const size_t colon = entry.find(':');
  const std::string_view speed_text = trim(entry.substr(0, colon));
  const Number speed = parse_level_part("speed", speed_text);
  if (speed.is_zero()) {
    throw BadInput(
        "a speed of 0 is idling, which needs no level; leave it out, and write decimals with a "
        "point");
  }
  if (speed > Number(1)) {
    throw BadInput(fmt::format(
        "the speed {} is above 1; write it as a fraction of the top speed, such as 1200/1800",
        quote(speed_text)));
  }
  if (colon == std::string_view::npos) {
    return {speed, Number(speed.exact() * speed.exact())};
  }
  const Number share = parse_level_part("heat share", entry.substr(colon + 1));
  if (speed == Number(1) && share != Number(1)) {
    throw BadInput(
        "a job's heat is its heat at speed 1, so that speed's heat share must be 1; divide every "
        "share by it");
  }
  if (share > Number(1) || share < Number(1, kSmallestShareInverse)) {
    throw BadInput(
        fmt::format("the heat share in {} is not from 1e-18 to 1; write it as a fraction of the "
                    "heat at speed 1",
                    quote(trim(entry))));
  }
  return {speed, share};
}

void require_slower_and_cooler(const Level& level, const Level& faster) {
  if (level.speed == faster.speed) {
    throw BadInput(fmt::format("the speed {} is there twice; give it once", level.speed.text()));
  }
  if (level.heat_share >= faster.heat_share) {
    throw BadInput(fmt::format(
        "speed {} has the heat share {}, and the faster {} has {}; lower the first, or leave that "
        "speed out",
        level.speed.text(), level.heat_share.text(), faster.speed.text(),
        faster.heat_share.text()));
  }
}

}  // namespace

Levels::Levels(std::vector<Level> levels) : levels_(std::move(levels)) {
  mpz_class denominator = 1;
  for (const Level& level : levels_) {
    denominator = lcm(denominator, level.speed.exact().get_den());
  }
  if (denominator > kMostWorkPerSlot) {
    throw BadInput("the speeds' common denominator is past the limit of 1e9; round them");
  }
  work_per_slot_.clear();
  for (const Level& level : levels_) {
    work_per_slot_.push_back(mpz_class(level.speed.exact() * denominator).get_si());
  }
}

std::optional<LevelId> Levels::slowest_in_time(Work work, Slot slots) const {
  for (LevelId level = size(); level-- > 0;) {
    if (slots_for(work, level) <= slots) {
      return level;
    }
  }
  return std::nullopt;
}

Rational Levels::heat_at(const Number& heat, LevelId level) const {
  return level == kTopLevel ? heat.exact()
                            : Rational(heat.exact() * levels_[level].heat_share.exact());
}

std::vector<Number> Levels::hottest_jobs(const Number& cooling) const {
  std::vector<Number> heats;
  heats.reserve(size());
  for (const Level& level : levels_) {
    heats.emplace_back(Rational(cooling.exact() / level.heat_share.exact()));
  }
  return heats;
}

std::string Levels::text() const {
  std::string list = "1";
  for (LevelId level = 1; level < size(); ++level) {
    list += fmt::format(",{}:{}", levels_[level].speed.text(), levels_[level].heat_share.text());
  }
  return list;
}

const Levels& throttle_levels() {
  static const Levels levels([] {
    constexpr int kSteps = 8;
    std::vector<Level> steps;
    for (int step = kSteps; step > 0; --step) {
      steps.push_back({Number(step, kSteps), Number(step, kSteps)});
    }
    return steps;
  }());
  return levels;
}

Levels parse_levels(std::string_view list) {
  const std::vector<std::string_view> entries = split(list, ',');
  if (entries.size() > kMostLevels) {
    throw BadInput(
        fmt::format("{} speeds are past the limit of {}; keep fewer", entries.size(), kMostLevels));
  }
  std::vector<Level> levels;
  levels.reserve(entries.size());
  for (const std::string_view entry : entries) {
    levels.push_back(parse_level(entry));
  }
  std::ranges::sort(levels, std::greater{}, &Level::speed);
  if (levels.empty() || levels.front().speed != Number(1)) {
    throw BadInput("the top speed, 1, is missing; write a list such as 1,3/4,1/2");
  }
  for (size_t level = 1; level < levels.size(); ++level) {
    require_slower_and_cooler(levels[level], levels[level - 1]);
  }
  return Levels(std::move(levels));
}

}  // namespace coolsched
