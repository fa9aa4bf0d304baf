// k10temp, k8temp and zenpower have a device for each node, in PCI slots from 0x18 up. A node is a
// socket since Zen 2, and before that one of a socket's dies.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "daemon/sensors/rules.h"

namespace coolsched {
namespace {

// zenpower puts "cpu1 " before its labels where there are two sockets.
const Channel* labelled(const Channels& node, std::string_view label) {
  const auto found = std::ranges::find_if(
      node, [&](const Channel* channel) { return channel->label.ends_with(label); });
  return found == node.end() ? nullptr : *found;
}

bool is_ccd(const Channel* channel) {
  return channel->label.find("Tccd") != std::string::npos;
}

// On the parts whose Tctl has an offset, the Tccd registers are no dies' temperatures either.
bool has_tctl_offset(const Channels& node) {
  constexpr double kLeastOffsetC = 5;  // the driver knows 10, 20 and 27
  const Channel* tctl = labelled(node, "Tctl");
  const Channel* tdie = labelled(node, "Tdie");
  return tctl != nullptr && tdie != nullptr &&
         std::abs(tctl->temp_c.value_or(0) - tdie->temp_c.value_or(0)) > kLeastOffsetC;
}

// Counting caches goes wrong if all the CPUs of one are offline. Turning SMT off hides none.
bool may_hide_a_cache(const Hardware& hardware, const std::vector<Cpus>& caches) {
  const size_t siblings = hardware.smt_off ? hardware.online.size() : 0;
  return hardware.offline.count() >= siblings + caches.front().size();
}

// Tccd numbers have gaps where a die is absent, so the Nth channel goes with the Nth die. A die has
// one L3 cache, or two on Zen 2 and the dense cores.
void claim_ccds(const Hardware& hardware, const Channels& node, const Cpus& cpus, Claims& claims) {
  Channels ccds;
  std::ranges::copy_if(node, std::back_inserter(ccds), is_ccd);
  const std::vector<Cpus> caches = group_by(cpus, &Cpu::l3);
  if (ccds.size() < 2 || (caches.size() != ccds.size() && caches.size() != 2 * ccds.size()) ||
      !std::ranges::all_of(ccds, [](const Channel* ccd) { return reads_sensibly(*ccd); }) ||
      has_tctl_offset(node) || may_hide_a_cache(hardware, caches)) {
    return;
  }
  const size_t caches_per_ccd = caches.size() / ccds.size();
  for (size_t cache = 0; cache < caches.size(); ++cache) {
    const Channel* ccd = ccds[cache / caches_per_ccd];
    claims.push_back({ccd, set_of(caches[cache]),
                      fmt::format("{}: die {} of {}, in the order of the L3 caches", ccd->label,
                                  (cache / caches_per_ccd) + 1, ccds.size())});
  }
}

void claim_node(const Channels& node, const Cpus& cpus, const char* scope, Claims& claims) {
  if (const Channel* tdie = labelled(node, "Tdie")) {
    claims.push_back({tdie, set_of(cpus),
                      fmt::format("Tdie: the whole {}, without Tctl's offset", scope), true});
  }
  for (const Channel* channel : node) {
    if (!is_ccd(channel) && !channel->label.ends_with("Tdie")) {
      const std::string& what = channel->label.empty() ? channel->driver : channel->label;
      claims.push_back({channel, set_of(cpus), fmt::format("{}: the whole {}", what, scope), true});
    }
  }
}

std::map<size_t, Channels> amd_nodes(const Hardware& hardware) {
  constexpr int kFirstSlot = 0x18;
  constexpr int kFunctions = 8;
  constexpr int kSlots = 32;
  std::map<size_t, Channels> nodes;
  for (const Channel& channel : hardware.channels) {
    if (channel.driver == "k10temp" || channel.driver == "zenpower" || channel.driver == "k8temp") {
      const int slot = channel.address / kFunctions % kSlots;
      nodes[static_cast<size_t>(std::max(slot - kFirstSlot, 0))].push_back(&channel);
    }
  }
  return nodes;
}

}  // namespace

Claims claim_amd(const Hardware& hardware) {
  const auto nodes = amd_nodes(hardware);
  const auto packages = group_by(hardware.online, &Cpu::package);
  if (nodes.empty() || packages.empty()) {
    return {};
  }
  // Going by the last id keeps the count where an earlier package is wholly offline.
  const size_t last_node = nodes.rbegin()->first;
  const size_t sockets = static_cast<size_t>(std::max(packages.back().front().package, 0)) + 1;
  const bool by_id = sockets <= last_node + 1;
  const size_t nodes_per_package = (last_node / (by_id ? sockets : packages.size())) + 1;
  Claims claims;
  for (size_t rank = 0; rank < packages.size(); ++rank) {
    const Cpus& package = packages[rank];
    const size_t socket = by_id ? static_cast<size_t>(package.front().package) : rank;
    const auto dies = group_by(package, &Cpu::die);
    for (const auto& [number, node] : nodes) {
      if (number / nodes_per_package != socket) {
        continue;
      }
      if (nodes_per_package == 1) {
        claim_ccds(hardware, node, package, claims);
      }
      if (nodes_per_package > 1 && dies.size() == nodes_per_package) {
        claim_node(node, dies[number % nodes_per_package], "die", claims);
      } else {
        claim_node(node, package, "package", claims);
      }
    }
  }
  return claims;
}

}  // namespace coolsched
