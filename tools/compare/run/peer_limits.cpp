#include "tools/compare/run/peer_limits.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "daemon/heat/power_curve.h"
#include "support/error.h"

namespace coolsched::compare {
namespace {

// A paused daemon keeps the lock on its record of limits, so ours needs a root of its own.
std::string make_own_root() {
  namespace fs = std::filesystem;
  const fs::path root = fs::path(kLimitRecordPath).parent_path() / "compare";
  std::error_code error;
  fs::create_directories(root / "run", error);
  if (!error && !fs::is_symlink(root / "sys")) {
    fs::create_directory_symlink("/sys", root / "sys", error);
  }
  if (error) {
    throw Failure(fmt::format("cannot make {}: {}; make that writable, or give --no-peer",
                              root.string(), error.message()));
  }
  return root;
}

// Nobody tells this peer the levels' true powers, so it takes the daemon's first guess.
machine::FrequencyPeer peer_for(const UsableLevels& policy, double cap_c) {
  std::vector<int> levels_khz;
  std::vector<double> powers;
  for (size_t level = policy.lowest; level <= policy.highest; ++level) {
    const double khz = levels_khz.emplace_back(policy.levels_khz[level]);
    powers.push_back(PowerCurve().power(Speed::steady(khz / policy.levels_khz[policy.highest])));
  }
  return {std::move(levels_khz), std::move(powers), cap_c};
}

}  // namespace

std::optional<std::string> why_no_peer(const Status& status) {
  if (status.cpufreq.empty()) {
    return "this machine has no cpufreq";
  }
  if (status.frequency == "off") {
    return "the daemon's setting `frequency` is off";
  }
  if (std::ranges::max(status.cpufreq, {}, &CpufreqStatus::levels).levels < 2) {
    return "no CPU has two levels that may be used; `coolctl doctor` says why";
  }
  if (::geteuid() != 0) {
    return "only root may write frequency limits";
  }
  return std::nullopt;
}

PeerLimits::PeerLimits(const Status& status)
    // A fault shows in step(), and the warnings' advice is for the daemon.
    : limits_({.warn = [](std::string_view) {}, .root = make_own_root()}, true) {
  CpuSet capped;
  for (const DomainStatus& domain : status.domains) {
    capped |= domain.cpus;
  }
  for (const UsableLevels& policy : limits_.policies()) {
    if ((policy.cpus & capped).any() && policy.lowest < policy.highest) {
      controllers_.push_back(
          {policy.number, policy.levels_khz[policy.highest], peer_for(policy, status.cap_c)});
    }
  }
}

void PeerLimits::step(double reading_c) {
  limits_.refresh();
  std::vector<std::optional<int>> limits_khz;
  std::string fault = controllers_.empty() ? "no capped CPU has two levels" : "";
  for (const UsableLevels& policy : limits_.policies()) {
    std::optional<int>& limit_khz = limits_khz.emplace_back();
    const auto found = std::ranges::find(controllers_, policy.number, &Controller::policy);
    if (found != controllers_.end()) {
      const int khz = found->peer.step(reading_c);
      limit_khz = khz < found->highest_khz ? std::optional(khz) : std::nullopt;
    }
    if (!policy.fault.empty() && (found != controllers_.end() || controllers_.empty())) {
      fault = policy.fault;
    }
  }
  if (!fault.empty()) {
    throw Failure(fmt::format("the frequency peer cannot hold the cap: {}; give --no-peer", fault));
  }
  limits_.limit(limits_khz);
}

}  // namespace coolsched::compare
