// A thermal zone shows in hwmon under the name that its device tree gives it, with _ for -. Nothing
// else says what it measures, so these rules read the name and set it beside the CPU topology.
#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cstdint>
#include <map>

#include "daemon/sensors/rules.h"
#include "support/text.h"

namespace coolsched {
namespace {

enum class Covers : std::uint8_t { kCpu, kLittle, kMiddle, kBig, kCluster, kAllCpus, kChip };

struct ZoneName {
  std::string stem;          // cpu-big0-thermal: "cpubig"
  std::vector<int> numbers;  // and {0}
};

// The zones of one kind by their numbers. Several may have the same: cpu7-top and cpu7-bottom.
using Zones = std::map<std::vector<int>, Channels>;

bool is_among(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::find(words, word) != words.end();
}

// The kernel cuts a zone's name at 19 bytes, so "thermal" may have lost its end.
bool says_nothing(std::string_view word) {
  return std::string_view("thermal").starts_with(word) ||
         std::string_view("zone").starts_with(word) ||
         is_among(word, {"temp", "temperature", "tz", "sensor", "hwmon", "top", "bottom", "btm",
                         "left", "right", "usr"});
}

ZoneName parse_zone_name(std::string_view text) {
  const std::string name = lower_case(text);
  ZoneName zone;
  for (size_t at = 0; at < name.size();) {
    const bool digits = std::isdigit(static_cast<unsigned char>(name[at])) != 0;
    const size_t end =
        std::min(name.find_first_not_of(digits ? "0123456789" : "abcdefghijklmnopqrstuvwxyz", at),
                 name.size());
    const std::string_view word = std::string_view(name).substr(at, end - at);
    if (digits) {
      std::from_chars(word.data(), word.data() + word.size(), zone.numbers.emplace_back());
    } else if (!says_nothing(word) && (word != "middle" || zone.numbers.empty())) {
      zone.stem += word;
    }
    at = std::max(end, at + 1);
  }
  return zone;
}

std::optional<Covers> covered_by(const ZoneName& zone) {
  const std::string& stem = zone.stem;
  if (is_among(stem, {"cpu", "core", "cpucore"})) {
    return zone.numbers.empty() ? Covers::kAllCpus : Covers::kCpu;
  }
  if (is_among(stem, {"little", "littlecore", "cpulittle", "littlecpu", "cpul", "silver"})) {
    return Covers::kLittle;
  }
  if (is_among(stem, {"mid", "midcore", "middlecore", "cpumid", "cpumiddle", "cpum"})) {
    return Covers::kMiddle;
  }
  if (is_among(stem, {"big", "bigcore", "cpubig", "bigcpu", "cpub", "gold"})) {
    return Covers::kBig;
  }
  if (is_among(stem, {"cluster", "cpucluster", "cls", "cpuss"})) {
    return Covers::kCluster;
  }
  if (is_among(stem, {"cpus", "mpu", "mcpu", "cputemp", "viacputemp", "ap", "apcpu"})) {
    return Covers::kAllCpus;
  }
  if (is_among(stem, {"soc", "socmax", "package", "xpkg", "socdts", "main", "imx", "bcm", "armada",
                      "aml", "sfctemp", "sunxi", "tj"})) {
    return Covers::kChip;
  }
  return std::nullopt;
}

// A SoC's firmware puts all its zones on one device, and names them in the labels.
const std::string& zone_name_of(const Channel& channel) {
  return is_among(channel.driver, {"scpi_sensors", "scmi_sensors", "apm_xgene"}) ? channel.label
                                                                                 : channel.driver;
}

std::map<Covers, Zones> sort_zones(const Hardware& hardware) {
  std::map<Covers, Zones> kinds;
  for (const Channel& channel : hardware.channels) {
    const ZoneName name = parse_zone_name(zone_name_of(channel));
    if (const auto covers = covered_by(name)) {
      kinds[*covers][name.numbers].push_back(&channel);
    }
  }
  return kinds;
}

// Older kernels give each cluster a package id.
std::vector<Cpus> clusters_of(std::span<const Cpu> cpus) {
  return group_by(
      cpus, [](const Cpu& cpu) { return std::pair(cpu.package, std::max(cpu.cluster, cpu.l3)); });
}

std::vector<Cpus> split_evenly(const Cpus& cpus, size_t parts) {
  if (parts == 0 || cpus.empty() || cpus.size() % parts != 0) {
    return {};
  }
  std::vector<Cpus> groups(parts);
  for (size_t index = 0; index < cpus.size(); ++index) {
    groups[index / (cpus.size() / parts)].push_back(cpus[index]);
  }
  return groups;
}

// Online and offline CPUs by number: names count both.
Cpus every_cpu(const Hardware& hardware) {
  Cpus cpus = hardware.online;
  for (const int number : members(hardware.offline)) {
    cpus.push_back({.number = number});
  }
  std::ranges::sort(cpus, {}, &Cpu::number);
  // An offline CPU is taken to be like its neighbour.
  for (size_t index = 1; index < cpus.size(); ++index) {
    if (const int number = cpus[index].number; hardware.offline[static_cast<size_t>(number)]) {
      cpus[index] = cpus[index - 1];
      cpus[index].number = number;
    }
  }
  return cpus;
}

struct Sizes {
  std::vector<Cpus> classes;  // the slowest first
  const char* known_by;
};

Sizes size_classes(const Cpus& cpus) {
  if (auto classes = group_by(cpus, &Cpu::capacity); classes.size() > 1) {
    return {std::move(classes), "by their capacity"};
  }
  if (auto classes = clusters_of(cpus); classes.size() > 1) {
    return {std::move(classes), "taking the first cluster as the little one"};
  }
  constexpr size_t kUsualLittle = 4;
  const auto little =
      static_cast<std::ptrdiff_t>(cpus.size() > kUsualLittle ? kUsualLittle : cpus.size() / 2);
  return {{Cpus(cpus.begin(), cpus.begin() + little), Cpus(cpus.begin() + little, cpus.end())},
          "guessing that the little ones come first"};
}

Cpus join_classes(std::span<const Cpus> classes) {
  Cpus cpus;
  for (const Cpus& one : classes) {
    cpus.insert(cpus.end(), one.begin(), one.end());
  }
  std::ranges::sort(cpus, {}, &Cpu::number);
  return cpus;
}

class ZoneClaims {
 public:
  explicit ZoneClaims(const Hardware& hardware)
      : cpus_(every_cpu(hardware)), kinds_(sort_zones(hardware)) {}

  Claims make() && {
    claim_numbered_cpus();
    claim_sizes();
    const Zones& clusters = kinds_[Covers::kCluster];
    if (clusters.size() > 1) {
      share_out(clusters, cpus_, "a cluster's zone");
    }
    give_all(kinds_[Covers::kAllCpus], cpus_, "the CPUs' zone", true);
    for (const Covers kind : {Covers::kCpu, Covers::kCluster}) {
      if (kinds_[kind].size() == 1) {
        give_all(kinds_[kind], cpus_, "the only zone of its kind");
      }
    }
    give_all(kinds_[Covers::kChip], cpus_, "the whole chip's zone", true);
    for (const Covers kind : {Covers::kCpu, Covers::kCluster, Covers::kBig, Covers::kLittle}) {
      give_all(kinds_[kind], cpus_, "a CPU zone, though its name does not say of which CPUs");
    }
    return std::move(claims_);
  }

 private:
  void give(const Channels& channels, const Cpus& cpus, std::string_view why, bool may_bound) {
    for (const Channel* channel : channels) {
      claims_.push_back(
          {channel, set_of(cpus), fmt::format("{}: {}", zone_name_of(*channel), why), may_bound});
    }
  }

  void give_all(const Zones& zones, const Cpus& cpus, std::string_view why,
                bool may_bound = false) {
    for (const auto& entry : zones) {
      give(entry.second, cpus, why, may_bound);
    }
  }

  bool pair_up(const Zones& zones, const std::vector<Cpus>& groups, std::string_view why) {
    if (zones.size() != groups.size()) {
      return false;
    }
    auto group = groups.begin();
    for (const auto& entry : zones) {
      give(entry.second, *group++, why, false);
    }
    return true;
  }

  bool share_out(const Zones& zones, const Cpus& cpus, std::string_view why) {
    return pair_up(zones, clusters_of(cpus), why) ||
           pair_up(zones, split_evenly(cpus, zones.size()), why);
  }

  // cpuN counts CPUs on Qualcomm's chips, clusters on NXP's, and big CPUs on Samsung's.
  void claim_numbered_cpus() {
    const Zones& zones = kinds_[Covers::kCpu];
    if (zones.size() < 2 || pair_up(zones, group_by(cpus_, &Cpu::number), "the CPU's own zone") ||
        pair_up(zones, clusters_of(cpus_), "one zone for each cluster")) {
      return;
    }
    if (zones.size() > cpus_.size()) {  // the rest are second sensors in the big cores
      const Zones first(zones.begin(), std::next(zones.begin(), std::ssize(cpus_)));
      pair_up(first, group_by(cpus_, &Cpu::number), "guessing that it is the CPU of that number");
    } else if (zones.begin()->first.size() == 2) {  // cpu0-1, cpu2-3
      pair_up(zones, split_evenly(cpus_, zones.size()), "the zone of the CPUs that it names");
    } else if (const auto classes = group_by(cpus_, &Cpu::capacity); classes.size() > 1) {
      pair_up(zones, group_by(classes.back(), &Cpu::number), "one zone for each big CPU");
    }
  }

  void claim_sizes() {
    const Sizes sizes = size_classes(cpus_);
    const std::span<const Cpus> classes = sizes.classes;
    const size_t middle = kinds_[Covers::kMiddle].empty() ? 0 : classes.size() - 2;
    const auto claim = [&](Covers kind, std::span<const Cpus> own, const char* size) {
      const std::string why = fmt::format("{} CPUs, {}", size, sizes.known_by);
      const Cpus cpus = join_classes(own);
      share_out(kinds_[kind], cpus, why);
      give_all(kinds_[kind], cpus, why);
    };
    claim(Covers::kLittle, classes.first(1), "little");
    claim(Covers::kMiddle, classes.subspan(1, middle), "middle");
    claim(Covers::kBig, classes.subspan(1 + middle), "big");
  }

  Cpus cpus_;
  std::map<Covers, Zones> kinds_;
  Claims claims_;
};

}  // namespace

Claims claim_zones(const Hardware& hardware) {
  return ZoneClaims(hardware).make();
}

Claims claim_acpi(const Hardware& hardware) {
  Claims claims;
  for (const Channel& channel : hardware.channels) {
    if (channel.driver == "acpitz") {
      claims.push_back({&channel, set_of(hardware.online),
                        "a last resort: the hottest ACPI zone; check that it follows the load"});
    }
  }
  std::ranges::sort(claims, std::greater{},
                    [](const Claim& claim) { return claim.channel->temp_c; });
  return claims;
}

}  // namespace coolsched
