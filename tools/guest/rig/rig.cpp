#include "tools/guest/rig/rig.h"

#include <fmt/format.h>
#include <sched.h>

#include <algorithm>
#include <ctime>
#include <filesystem>
#include <numeric>

#include "support/error.h"
#include "support/text.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

void check_chip(const ChipSpec& chip) {
  if (!in_guest()) {
    throw Failure("the emulated chip runs only in a guest; start it through tools/guest/run");
  }
  const auto cpus = members(chip.cpus());
  if (cpus.empty() || cpus.back() >= ::sysconf(_SC_NPROCESSORS_CONF)) {
    throw BadInput("the chip has a CPU that the guest lacks; give tools/guest/run more --cpus");
  }
  if (chip.zones.size() > StubSensor::kMost || chip.sensor_step_c <= 0 ||
      chip.sensor_period < Rig::kStep) {
    throw BadInput(
        "a chip has at most 8 zones, sensor steps above 0, and 20ms or more between them");
  }
}

void become_realtime() {
  const sched_param priority{.sched_priority = 50};
  run_on(CpuSet(1));
  check_call(::sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &priority) == 0,
             "become real-time");
}

// Another CPU's accounts lag by the time since its last tick. Stepping midway between two ticks
// gives every run the typical lag, not one that depends on when it began.
void sleep_until_next_step() {
  constexpr Nanos kHalfTick = std::chrono::milliseconds(2);
  const Nanos due = (((monotonic_now() - kHalfTick) / Rig::kStep + 1) * Rig::kStep) + kHalfTick;
  const auto whole = std::chrono::floor<std::chrono::seconds>(due);
  const timespec until{.tv_sec = whole.count(), .tv_nsec = (due - whole).count()};
  ::clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, nullptr);
}

double sum_over(const CpuSet& cpus, const std::vector<double>& by_cpu) {
  double sum = 0;
  for (size_t cpu = 0; cpu < by_cpu.size(); ++cpu) {
    sum += cpus[cpu] ? by_cpu[cpu] : 0;
  }
  return sum;
}

std::optional<double> in_ms(std::optional<Nanos> span) {
  return span ? std::optional(1e3 * to_seconds(*span)) : std::nullopt;
}

std::filesystem::directory_iterator proc_folder(pid_t pid, const char* name) {
  std::error_code gone;
  return {fmt::format("/proc/{}/{}", pid, name), gone};
}

}  // namespace

Rig::Rig(ChipSpec chip) : chip_(std::move(chip)) {
  check_chip(chip_);
  become_realtime();
  for (size_t i = 0; i < chip_.zones.size(); ++i) {
    zones_.emplace_back(chip_, i);
    sensors_.emplace_back(static_cast<int>(i)).show(zones_.back().measure_c());
  }
  sums_ = {.time = monotonic_now(), .temp_c_s = std::vector<double>(zones_.size())};
  // A page that comes from the host takes a guest time that depends on the host's load, so fetch
  // the programs and their libraries before anything is timed.
  shell(R"(programs="$(which coolschedd coolctl sh taskset) )" COOLSCHED_COOLWORK R"("
           cat $programs $(ldd $programs | grep -o '/[^ ]* ' | sort -u) >/dev/null)",
        std::chrono::hours(1));
}

void Rig::start(std::string_view work) {
  for (const WorkSpec& spec : parse_work(work)) {
    start(spec);
  }
}

Workload& Rig::start(WorkSpec spec) {
  if (std::ranges::any_of(workloads_, [&](auto& old) { return old.spec().name == spec.name; })) {
    throw BadInput(fmt::format("two workloads are called {}; rename one", quote(spec.name)));
  }
  spec.cpus = spec.cpus.any() ? spec.cpus : chip_.cpus();
  workloads_.emplace_back(std::move(spec));
  sums_.work.push_back({.cpu_s = std::vector<double>(::sysconf(_SC_NPROCESSORS_CONF))});
  return workloads_.back();
}

Workload& Rig::workload(std::string_view name) {
  for (Workload& workload : workloads_) {
    if (workload.spec().name == name) {
      return workload;
    }
  }
  throw BadInput(fmt::format("no workload is called {}; start it first", quote(name)));
}

// By CPU: the heat times the time of all that ran since the last step.
std::vector<double> Rig::collect_heat_c_s() {
  std::vector<double> heat_c_s;
  for (size_t i = 0; i < workloads_.size(); ++i) {
    const std::vector<double> ran_s = workloads_[i].take_cpu_seconds();
    const double heat_c = workloads_[i].spec().heat_c;
    heat_c_s.resize(ran_s.size());
    for (size_t cpu = 0; cpu < ran_s.size(); ++cpu) {
      heat_c_s[cpu] += heat_c * ran_s[cpu];
      sums_.work[i].cpu_s.at(cpu) += ran_s[cpu];
      sums_.work[i].heat_c_s += heat_c * ran_s[cpu];
    }
  }
  return heat_c_s;
}

void Rig::step() {
  sleep_until_next_step();
  const Nanos before = std::exchange(sums_.time, monotonic_now());
  const Nanos span = sums_.time - before;
  const bool sensor_due = sums_.time / chip_.sensor_period != before / chip_.sensor_period;
  const std::vector<double> heat_c_s = collect_heat_c_s();
  for (size_t i = 0; i < zones_.size(); ++i) {
    zones_[i].advance(span, sum_over(chip_.zones[i].cpus, heat_c_s) / to_seconds(span));
    sums_.temp_c_s[i] += zones_[i].true_c() * to_seconds(span);
    peak_c_ = std::max(peak_c_, zones_[i].true_c());
    if (sensor_due) {
      sensors_[i].show(zones_[i].measure_c());
    }
  }
}

Rig::Totals Rig::totals() {
  Totals totals = sums_;
  totals.idle_s = idle_seconds(chip_.cpus());
  for (size_t i = 0; i < workloads_.size(); ++i) {
    totals.work[i].rounds = workloads_[i].rounds();
  }
  if (watched_) {
    // Over all threads: io_uring's workers are part of the cost.
    clockid_t clock = 0;
    timespec used{};
    if (::clock_getcpuclockid(*watched_, &clock) == 0 && ::clock_gettime(clock, &used) == 0) {
      totals.watched_cpu_s = to_seconds(std::chrono::seconds(used.tv_sec) + Nanos(used.tv_nsec));
    }
    for (const auto& thread : proc_folder(*watched_, "task")) {
      totals.watched_wakeups += number_after(thread.path() / "status", "voluntary_ctxt_switches:");
    }
  }
  return totals;
}

void Rig::note_temperatures(Figures& figures, Nanos elapsed, bool late) const {
  const auto point = static_cast<size_t>(to_seconds(elapsed) / Figures::kCurveStepS);
  for (size_t i = 0; i < zones_.size(); ++i) {
    ZoneFigures& zone = figures.zones[i];
    const double now_c = zones_[i].true_c();
    zone.peak_c = std::max(zone.peak_c, now_c);
    zone.late_peak_c = late ? std::max(zone.late_peak_c, now_c) : now_c;
    zone.curve_c.resize(point + 1, now_c);
    zone.curve_c.back() = std::max(zone.curve_c.back(), now_c);
  }
}

void Rig::note_rates(Figures& figures, const Totals& from, const Totals& to) const {
  const double span_s = to_seconds(to.time - from.time);
  figures.idle = (to.idle_s - from.idle_s) / span_s / static_cast<double>(chip_.cpus().count());
  for (size_t i = 0; i < zones_.size(); ++i) {
    ZoneFigures& zone = figures.zones[i];
    zone.mean_c = (to.temp_c_s[i] - from.temp_c_s[i]) / span_s;
    zone.budget_used = (zone.mean_c - chip_.ambient_c) / (chip_.cap_c - chip_.ambient_c);
  }
  if (watched_) {
    figures.daemon = {
        .cpu_share = (to.watched_cpu_s - from.watched_cpu_s) / span_s,
        .wakeups_per_s = (to.watched_wakeups - from.watched_wakeups) / span_s,
        .resident_mb = number_after(fmt::format("/proc/{}/status", *watched_), "VmRSS:") / 1024,
        .descriptors = static_cast<double>(std::distance(proc_folder(*watched_, "fd"), {}))};
  }
}

void Rig::note_workloads(Figures& figures, const Totals& from, const Totals& to) const {
  const double span_s = to_seconds(to.time - from.time);
  double all_heat_c_s = 0;
  for (size_t i = 0; i < workloads_.size(); ++i) {
    const Totals::Work& last = to.work[i];
    const Totals::Work first = i < from.work.size()
                                   ? from.work[i]
                                   : Totals::Work{.cpu_s = std::vector<double>(last.cpu_s.size())};
    WorkFigures work{.name = workloads_[i].spec().name,
                     .heat_share = last.heat_c_s - first.heat_c_s,
                     .rounds_per_s = (last.rounds - first.rounds) / span_s,
                     .longest_wait_s = to_seconds(workloads_[i].longest_wait()),
                     .latency_p50_ms = in_ms(workloads_[i].latency(0.5)),
                     .latency_p99_ms = in_ms(workloads_[i].latency(0.99))};
    for (size_t cpu = 0; cpu < last.cpu_s.size(); ++cpu) {
      work.share_by_cpu.push_back((last.cpu_s[cpu] - first.cpu_s[cpu]) / span_s);
      work.share += work.share_by_cpu.back();
    }
    all_heat_c_s += work.heat_share;
    figures.busy +=
        sum_over(chip_.cpus(), work.share_by_cpu) / static_cast<double>(chip_.cpus().count());
    figures.workloads.push_back(work);
  }
  for (WorkFigures& work : figures.workloads) {
    work.heat_share = all_heat_c_s > 0 ? work.heat_share / all_heat_c_s : 0;
  }
}

Figures Rig::run(Nanos span, const std::function<void(Nanos)>& each_step) {
  const Nanos start = monotonic_now();
  Figures figures{.seconds = to_seconds(span), .zones = std::vector<ZoneFigures>(zones_.size())};
  const auto run_until = [&](Nanos end, bool late) {
    do {
      step();
      note_temperatures(figures, sums_.time - start, late);
      if (each_step) {
        each_step(sums_.time - start);
      }
    } while (sums_.time < end);
    return totals();
  };
  std::ranges::for_each(workloads_, &Workload::forget_waits);
  const Totals middle = run_until(start + span / 2, false);
  std::ranges::for_each(workloads_, &Workload::forget_latencies);
  const Totals end = run_until(start + span, true);
  note_rates(figures, middle, end);
  note_workloads(figures, middle, end);
  return figures;
}

bool Rig::wait_until(const std::function<bool()>& condition, Nanos patience) {
  const Nanos end = monotonic_now() + patience;
  while (!condition()) {
    if (monotonic_now() > end) {
      return false;
    }
    step();
  }
  return true;
}

Outcome Rig::execute(const Words& command, Nanos patience) {
  Process process(command);
  if (!wait_until([&] { return process.exit_status().has_value(); }, patience)) {
    throw Failure(fmt::format("`{}` did not end within {}; it said: {}", fmt::join(command, " "),
                              format_duration(patience), process.err()));
  }
  return {.status = process.exit_status().value_or(0), .out = process.out(), .err = process.err()};
}

Outcome Rig::shell(const std::string& script, Nanos patience) {
  return execute({"/bin/sh", "-c", script}, patience);
}

}  // namespace coolsched::guest
