#include "daemon/sensors/energy.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <utility>

#include "support/files.h"
#include "support/text.h"

namespace coolsched {
namespace {

constexpr double kJoulesPerCount = 1e-6;

CpuSet cpus_behind(const std::string& name, const Hardware& hardware) {
  CpuSet cpus;
  for (const Cpu& cpu : hardware.online) {
    cpus[cpu.number] = name == fmt::format("package-{}", cpu.package) ||
                       name == fmt::format("package-{}-die-{}", cpu.package, cpu.die);
  }
  // The kernel hides where an offline CPU is, but with one package there is no doubt.
  return cpus.count() == hardware.online.size() ? cpus | hardware.offline : cpus;
}

}  // namespace

std::vector<EnergyCounter> find_energy_counters(const Hardware& hardware,
                                                const std::string& folder) {
  std::vector<std::string> paths = entries_of(folder);
  // Laptops show the same counter a second time, as intel-rapl-mmio:0.
  std::ranges::sort(paths, {},
                    [](const std::string& path) { return std::pair(path.size(), path); });

  std::vector<EnergyCounter> counters;
  CpuSet covered;
  std::error_code error;
  for (const std::string& path : paths) {
    const std::string name = read_attribute(path + "/name").value_or("");
    const CpuSet cpus = cpus_behind(name, hardware);
    if (cpus.any() && (cpus & covered).none() &&
        std::filesystem::exists(path + "/energy_uj", error)) {
      const auto range = parse_number(read_attribute(path + "/max_energy_range_uj").value_or(""));
      counters.push_back({name, path + "/energy_uj", cpus, range.value_or(0) * kJoulesPerCount});
      covered |= cpus;
    }
  }
  return counters;
}

void EnergyReader::request(Then then) {
  if (then_) {
    return;
  }
  then_ = std::move(then);
  if (const Nanos now = monotonic_now(); !last_j_ && now >= next_open_) {
    file_ = Fd(::open(counter_.input.c_str(), O_RDONLY | O_CLOEXEC));
    next_open_ = now + std::chrono::seconds(1);
  }
  pending_ = ring_->read(
      file_.get(), [this](std::string_view text) { std::exchange(then_, nullptr)(count(text)); });
}

std::optional<double> EnergyReader::count(std::string_view text) {
  const std::optional<double> counts = parse_number(trim(text));
  const std::optional<double> before_j = std::exchange(last_j_, std::nullopt);
  if (!counts) {
    return std::nullopt;
  }
  last_j_ = *counts * kJoulesPerCount;
  if (last_j_ == before_j) {
    return total_j_;
  }
  const Nanos now = monotonic_now();
  const double span_s = to_seconds(now - std::exchange(changed_at_, now));
  double step_j = *last_j_ - before_j.value_or(*last_j_);
  step_j += step_j < 0 ? counter_.range_j : 0;
  // A counter that was reset, as by a suspend, seems to have spent most of its range.
  constexpr double kMostWatts = 2000;
  constexpr double kMostDelayS = 0.05;
  if (step_j < 0 || step_j > kMostWatts * (span_s + kMostDelayS)) {
    return std::nullopt;
  }
  return total_j_ += step_j;
}

}  // namespace coolsched
