#include "tools/machine/scenario_file.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "formats/toml/toml_file.h"
#include "support/error.h"
#include "support/text.h"

namespace coolsched::machine {
namespace {

constexpr int kVersion = 1;
constexpr int kMostTasks = 30000;

// One table of the file. It notes which keys were asked for, and so can tell an unknown one.
class Section {
 public:
  Section(const TomlFile& file, const toml::table& table) : file_(&file), table_(&table) {}

  void require(bool holds, std::string_view cause) const {
    if (!holds) {
      file_->reject(table_->source(), cause);
    }
  }

  template <typename T>
  void number(std::string_view key, T& value, double low, double high) {
    if (const toml::node* node = find(key)) {
      constexpr bool kWhole = std::is_integral_v<T>;
      const double given = node->is_number() ? node->value_or(0.0) : NAN;
      if (std::isnan(given) || given < low || given > high || (kWhole && !node->is_integer())) {
        file_->reject(node->source(), fmt::format("{} must be a {}number from {:g} to {:g}", key,
                                                  kWhole ? "whole " : "", low, high));
      }
      value = static_cast<T>(given);
    }
  }

  void flag(std::string_view key, bool& value) {
    if (const toml::node* node = find(key)) {
      if (!node->is_boolean()) {
        file_->reject(node->source(), fmt::format("{} must be true or false", key));
      }
      value = node->value_or(false);
    }
  }

  template <typename T, typename Parse>
  void text(std::string_view key, T& value, Parse parse) {
    const toml::node* node = find(key);
    if (node == nullptr) {
      return;
    }
    if (!node->is_string()) {
      file_->reject(node->source(), fmt::format("{} must be text in quotes", key));
    }
    try {
      value = parse(node->as_string()->get());
    } catch (const BadInput& error) {
      file_->reject(node->source(), error.what());
    }
  }

  template <typename T>
  void duration(std::string_view key, T& value, Nanos low, Nanos high) {
    text(key, value, [&](std::string_view given) {
      const Nanos span = parse_duration(given);
      if (span < low || span > high) {
        throw BadInput(fmt::format("{} must be from {} to {}", key, format_duration(low),
                                   format_duration(high)));
      }
      return span;
    });
  }

  // Reads [key], or each [[key]].
  void each(std::string_view key, const std::function<void(Section&)>& read) {
    const auto visit = [&](const toml::node& node) {
      if (!node.is_table()) {
        file_->reject(node.source(), fmt::format("{} must be a table, headed [{}]", key, key));
      }
      Section section(*file_, *node.as_table());
      read(section);
      section.reject_unknown_keys();
    };
    const toml::node* node = find(key);
    if (node != nullptr && node->is_array()) {
      std::for_each(node->as_array()->begin(), node->as_array()->end(), visit);
    } else if (node != nullptr) {
      visit(*node);
    }
  }

  void reject_unknown_keys() const {
    for (const auto& [key, node] : *table_) {
      if (std::ranges::find(known_, lower_case(key.str())) == known_.end()) {
        file_->reject_key(key.source(), key.str(), known_);
      }
    }
  }

 private:
  const toml::node* find(std::string_view wanted) {
    known_.push_back(wanted);
    for (const auto& [key, node] : *table_) {
      if (lower_case(key.str()) == wanted) {
        return &node;
      }
    }
    return nullptr;
  }

  const TomlFile* file_;
  const toml::table* table_;
  std::vector<std::string_view> known_;
};

constexpr Nanos kMillisecond = std::chrono::milliseconds(1);
constexpr Nanos kLongestRun = std::chrono::hours(24 * 7);
constexpr double kHottestC = 1000;

Fault parse_fault(std::string_view text) {
  constexpr std::array<std::string_view, 5> kNames{"ok", "missing", "stuck", "127", "-128"};
  const auto* found = std::ranges::find(kNames, lower_case(text));
  if (found == kNames.end()) {
    throw BadInput("sensor must be ok, missing, stuck, 127 or -128");
  }
  return static_cast<Fault>(found - kNames.begin());
}

void read_tuning(Section& top, Tuning& tuning) {
  top.number("cap", tuning.cap_c, 0, 150);
  top.text("policy", tuning.policy, [](std::string_view name) { return find_policy(name).name; });
  top.number("seed", tuning.seed, 0, 1e15);
  top.duration("slot", tuning.slot, kMillisecond, 500 * kMillisecond);
  top.duration("max_wait", tuning.max_wait, 100 * kMillisecond, 10000 * kMillisecond);
  top.number("min_duty", tuning.min_duty, 0, 1);
  top.flag("migrate", tuning.migrate);
}

void read_chip(Section& top, Chip& chip) {
  top.each("chip", [&](Section& section) {
    section.number("ambient", chip.ambient_c, -40, 120);
    section.text("poles", chip.poles, parse_poles);
    section.number("start_rise", chip.start_rise_c, 0, 100);
    section.number("coupling", chip.coupling, 0, 1);
  });
  top.each("sensor", [&](Section& section) {
    section.number("noise", chip.noise_c, 0, 10);
    section.number("step", chip.step_c, 0, 10);
    section.duration("period", chip.period, kMillisecond, 60000 * kMillisecond);
  });
}

// Returns the machine's CPUs.
CpuSet read_regions(Section& top, std::vector<Region>& regions) {
  std::array<CpuSet, 2> covered;  // by a CPU's own sensor, and by a package's
  top.each("domain", [&](Section& section) {
    Region& region = regions.emplace_back();
    section.text("cpus", region.cpus, parse_cpu_list);
    section.number("gain", region.gain, 0.01, 100);
    section.flag("package", region.package);
    section.reject_unknown_keys();
    CpuSet& level = covered.at(region.package ? 1 : 0);
    section.require(region.cpus.any(), "a domain needs cpus, such as cpus = \"0-3\"");
    section.require((level & region.cpus).none(), "this domain shares a CPU with an earlier one");
    level |= region.cpus;
  });
  if (regions.empty()) {
    regions.push_back({.cpus = covered[0].set(0)});
  }
  const CpuSet& cpus = covered[0];
  top.require((cpus >> cpus.count()).none() && (covered[1] & ~cpus).none(),
              "each CPU from 0 up needs a domain that is not a package; add the missing ones");
  return cpus;
}

void read_work(Section& top, const CpuSet& cpus, std::vector<Work>& all) {
  int tasks = 0;
  top.each("task", [&](Section& section) {
    Work& work = all.emplace_back(Work{.heat_c = -1});
    section.text("name", work.name, std::identity{});
    section.number("heat", work.heat_c, 0, kHottestC);
    section.number("count", work.count, 1, kMostTasks);
    section.number("nice", work.nice, -20, 19);
    section.text("cpus", work.cpus, parse_cpu_list);
    section.number("duty", work.duty, 0, 1);
    section.duration("lifetime", work.lifetime, kMillisecond, kLongestRun);
    section.duration("start", work.start, {}, kLongestRun);
    section.reject_unknown_keys();
    tasks += work.count;
    section.require(!work.name.empty() && work.heat_c >= 0, "a task needs a name and a heat");
    section.require((work.cpus.value_or(cpus) & ~cpus).none(),
                    "this task names a CPU in no domain");
    section.require(tasks <= kMostTasks,
                    fmt::format("too many tasks; the limit is {}", kMostTasks));
  });
  top.require(!all.empty(), "there is no work; add a [[task]] with a name and a heat");
}

void read_events(Section& top, Scenario& scenario) {
  top.each("event", [&](Section& section) {
    Event& event = scenario.events.emplace_back(Event{.heat_c = -1});
    section.duration("at", event.at, {}, kLongestRun);
    section.number("cap", event.cap_c, 0, 150);
    section.number("ambient", event.ambient_c, -40, 120);
    section.number("cooling", event.cooling, 0.01, 100);
    section.text("sensor", event.sensor, parse_fault);
    section.text("task", event.task, std::identity{});
    section.number("heat", event.heat_c, 0, kHottestC);
    section.reject_unknown_keys();
    const bool named =
        std::ranges::find(scenario.work, event.task, &Work::name) != scenario.work.end();
    section.require(event.heat_c >= 0 ? named : event.task.empty(),
                    "to turn a task's heat, give both heat and the name of a task");
  });
}

}  // namespace

Scenario parse_scenario(const TextFile& file) {
  const TomlFile toml(file);
  Section top(toml, toml.root());
  int version = kVersion;
  top.number("version", version, 1, 1e6);
  top.require(version == kVersion,
              fmt::format("this scenario is of version {}; use a newer coolsim", version));

  Scenario scenario;
  read_tuning(top, scenario.tuning);
  top.duration("duration", scenario.duration, 1000 * kMillisecond, kLongestRun);
  top.each("given", [&](Section& section) {
    section.flag("poles", scenario.poles_given);
    section.flag("heats", scenario.heats_given);
  });
  read_chip(top, scenario.chip);
  read_work(top, read_regions(top, scenario.regions), scenario.work);
  read_events(top, scenario);
  top.reject_unknown_keys();
  return scenario;
}

}  // namespace coolsched::machine
