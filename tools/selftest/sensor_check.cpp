#include "tools/selftest/sensor_check.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "support/median.h"
#include "tools/selftest/overheat.h"

namespace coolsched::selftest {
namespace {

using namespace std::chrono_literals;
using Doubt = Group::Doubt;

// From readings a second apart, since a sensor may repeat each reading for that long.
double noise_c(const Readings& readings, size_t channel, Nanos until) {
  const std::vector<double> temps_c = readings.of(channel, until - 3s, until);
  constexpr size_t kApart = 1s / kTick;
  std::vector<double> jumps_c;
  for (size_t i = 2 * kApart; i < temps_c.size(); ++i) {
    // A second difference, so that a chip which is still cooling does not count as noisy.
    jumps_c.push_back(std::abs(temps_c[i] - (2 * temps_c[i - kApart]) + temps_c[i - (2 * kApart)]));
  }
  // Behind such a sensor there are few, and one wake-up of an x86 core would spoil them all.
  constexpr double kMostNoiseC = 2;
  return std::min(median(jumps_c).value_or(0) / 2, kMostNoiseC);
}

Response response_of(const Pulse& pulse, const Readings& readings, size_t channel) {
  const auto before_c = readings.level_c(channel, pulse.began);
  const auto after_c = readings.level_c(channel, pulse.ended);
  // A slow sensor shows the top late, and that of a load which was cut short only once.
  const Nanos shown_by = pulse.stopped + 1s;
  const std::vector<double> around_c = readings.of(channel, pulse.began, shown_by);
  const std::optional<double> high_c =
      pulse.cut && !around_c.empty()
          ? std::ranges::max(around_c)
          : std::max(readings.level_c(channel, pulse.stopped), readings.level_c(channel, shown_by));
  if (!before_c || !high_c || !after_c) {
    return {};
  }
  const double noise = noise_c(readings, channel, pulse.began);
  return {.before_c = *before_c,
          .high_c = *high_c,
          .after_c = *after_c,
          .follows = *high_c - *before_c >= std::max(kLeastRiseC, 4 * noise) &&
                     *high_c - *after_c >= std::max(kLeastRiseC / 4, 2 * noise)};
}

Doubt doubt_of(const Sensor& sensor, std::span<const SensorOverride> given, bool follows) {
  if (!follows) {
    return Doubt::kDoesNotFollow;
  }
  if (std::ranges::any_of(given, [&](const auto& one) { return (one.cpus & sensor.cpus).any(); })) {
    return Doubt::kGiven;
  }
  return sensor.is_guess ? Doubt::kGuess : Doubt::kNone;
}

bool is_in_doubt(const Group& group) {
  return group.doubt != Doubt::kNone && group.doubt != Doubt::kGiven;
}

std::vector<Group> split_doubtful(const std::vector<Group>& groups, const Hardware& hardware,
                                  int Cpu::* by) {
  std::vector<Group> parts;
  for (const Group& group : groups) {
    std::map<std::pair<int, int>, CpuSet> sets;
    for (const Cpu& cpu : hardware.online) {
      if (is_in_doubt(group) && group.cpus[cpu.number]) {
        sets[{cpu.package, cpu.*by}].set(cpu.number);
      }
    }
    if (sets.size() < 2) {
      parts.push_back(group);
      continue;
    }
    for (const auto& [key, cpus] : sets) {
      parts.push_back({cpus, group.channel, group.doubt});
    }
  }
  return parts;
}

}  // namespace

CpuSet online_in(const Hardware& hardware) {
  CpuSet online;
  for (const Cpu& cpu : hardware.online) {
    online.set(cpu.number);
  }
  return online;
}

Responses responses_to(const Pulse& pulse, const Readings& readings, size_t channels) {
  Responses responses;
  for (size_t channel = 0; channel < channels; ++channel) {
    responses.push_back(response_of(pulse, readings, channel));
  }
  return responses;
}

std::vector<Group> find_groups(const Hardware& hardware, std::span<const Sensor> sensors,
                               std::span<const SensorOverride> given, const Responses& to_all,
                               size_t most_pulses) {
  const CpuSet online = online_in(hardware);
  CpuSet bare = online;
  std::vector<Group> groups;
  for (const Sensor& sensor : sensors) {
    const size_t channel = std::ranges::find(hardware.channels, sensor.name, &Channel::name) -
                           hardware.channels.begin();
    const bool follows = to_all.at(channel).follows;
    if (!sensor.is_bound && (sensor.cpus & online).any()) {
      groups.push_back({sensor.cpus, channel, doubt_of(sensor, given, follows)});
    }
    // A bound will do for a core that has no channel of its own.
    bare &= sensor.is_bound && !follows ? online : ~sensor.cpus;
  }
  if (bare.any()) {
    groups.push_back({.cpus = bare, .doubt = Doubt::kMissing});
  }
  if (groups.empty() || std::ranges::count(to_all, true, &Response::follows) < 2) {
    return groups;  // there is nothing to choose between
  }
  for (const auto by : {&Cpu::cluster, &Cpu::package}) {
    if (auto parts = split_doubtful(groups, hardware, by);
        std::cmp_less_equal(std::ranges::count_if(parts, is_in_doubt), most_pulses)) {
      groups = std::move(parts);
      break;
    }
  }
  // Those in doubt come first. Then the two ends, which show a numbering that is the wrong way
  // round.
  size_t left = groups.size() > 1 ? most_pulses : 0;
  const auto give_pulse = [&](Group& group) {
    if (left > 0 && !group.needs_pulse && group.doubt != Doubt::kGiven) {
      group.needs_pulse = true;
      --left;
    }
  };
  for (Group& group : groups) {
    if (is_in_doubt(group)) {
      give_pulse(group);
    }
  }
  give_pulse(groups.front());
  give_pulse(groups.back());
  return groups;
}

std::optional<size_t> settle(const Group& group, const Hardware& hardware, const Responses& to_all,
                             const Responses& to_own) {
  // A sensor gives way only to one that swings clearly more: a hot spot beside the core does not
  // overrule its driver.
  constexpr double kGuessKeepsFrom = 0.8;
  constexpr double kRuleKeepsFrom = 0.4;
  const auto best_in = [&](const Responses& responses) {
    std::optional<size_t> best;
    for (size_t i = 0; i < responses.size(); ++i) {
      // A slow chip is still cooling from the load on all, which only the swing allows for.
      const bool responds = responses[i].follows || responses[i].swing_c() >= kLeastRiseC;
      if (could_be_cpu(hardware.channels[i]) && to_all[i].follows && responds &&
          (!best || responses[i].swing_c() > responses[*best].swing_c())) {
        best = i;
      }
    }
    return best;
  };
  const std::optional<size_t> best = best_in(to_own);
  if (group.doubt == Doubt::kMissing || group.doubt == Doubt::kDoesNotFollow) {
    // A few small cores may warm nothing enough.
    return best ? best : best_in(to_all);
  }
  // With other CPUs under load too, the strongest channel may be theirs.
  const bool was_alone = group.needs_pulse || (online_in(hardware) & ~group.cpus).none();
  if (!best || !was_alone || group.doubt == Doubt::kGiven) {
    return group.channel;
  }
  const double keeps_from = group.doubt == Doubt::kGuess ? kGuessKeepsFrom : kRuleKeepsFrom;
  return to_own[*group.channel].swing_c() >= keeps_from * to_own[*best].swing_c() ? group.channel
                                                                                  : best;
}

}  // namespace coolsched::selftest
