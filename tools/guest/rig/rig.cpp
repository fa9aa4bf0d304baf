#include "tools/guest/rig/rig.h"

#include <fmt/format.h>
#include <linux/sched.h>
#include <unistd.h>

#include <algorithm>
#include <ctime>
#include <filesystem>
#include <numeric>

#include "support/error.h"
#include "support/text.h"
#include "tools/guest/rig/brake.h"
#include "tools/guest/rig/cpufreq.h"
#include "tools/guest/rig/sched_attr.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

// schedutil gives a real-time task the top level unless it asks for less, and the rig must not move
// the levels that it measures.
void become_realtime() {
  SchedAttr attributes{.policy = SCHED_FIFO,
                       .flags = SCHED_FLAG_RESET_ON_FORK | SCHED_FLAG_UTIL_CLAMP_MIN,
                       .priority = 50};
  run_on(CpuSet(1));
  if (!attributes.apply()) {
    attributes.flags = SCHED_FLAG_RESET_ON_FORK;  // for a kernel without uclamp
    check_call(attributes.apply(), "become real-time");
  }
}

// Checks that the guest can be this chip, and sets it up.
const ChipSpec& prepared(const ChipSpec& chip, const RigOptions& options) {
  if (!in_guest()) {
    throw Failure("the emulated chip runs only in a guest; start it through tools/guest/run");
  }
  if (chip.cpus().none() || chip.cpu_count() > ::sysconf(_SC_NPROCESSORS_CONF)) {
    throw BadInput("the chip has a CPU that the guest lacks; give tools/guest/run more --cpus");
  }
  if (chip.domains.size() > StubSensor::kMost || chip.period < Rig::kStep) {
    throw BadInput("in a guest, a chip has at most 8 domains, and 20ms or more between readings");
  }
  const ChipSpec::Driver& driver = chip.driver;
  if (!chip.clocks.empty() || !chip.rails.empty() || driver.ramp || driver.base_mhz ||
      driver.write_time + driver.write_cost > Nanos()) {
    throw BadInput(
        "a guest has no shared clocks or rails, and its driver is the kernel's own; give "
        "this scenario to `coolsim machine`");
  }
  if (chip.has_levels()) {
    reset_cpufreq(chip, options.governor);
  }
  std::filesystem::create_directories(kRigFolder);
  become_realtime();
  set_braking(BRAKE_EXEMPT);
  return chip;
}

void sleep_until_next_step() {
  const Nanos due = (monotonic_now() / Rig::kStep + 1) * Rig::kStep;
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

Rig::Rig(const ChipSpec& chip, const RigOptions& options)
    : cap_c_(options.cap_c), random_(options.seed), chip_(prepared(chip, options), options.seed) {
  for (size_t i = 0; i < chip.domains.size(); ++i) {
    sensors_.emplace_back(static_cast<int>(i)).show(model().measure_c(i));
  }
  if (chip.has_levels()) {
    brake_state_ = open_brake_state();
  }
  // A guest that shares the host's files loses time to the first reading of each.
  if (!std::filesystem::exists("/run/guest/sealed") &&
      std::filesystem::create_directory(fmt::format("{}/fetched", kRigFolder))) {
    shell(R"(files=$(which coolschedd coolctl sh taskset coolwork)
             cat $files $(ldd $files | grep -o '/[^ ]* ' | sort -u) >/dev/null)",
          std::chrono::hours(1));
  }
  if (chip.other_heat_c > 0) {
    run(std::chrono::seconds(3));  // that made heat, and a run should start cold
  }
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
  if (before_start_) {
    before_start_(spec);
  }
  if (spec.cpus.none() && spec.command.empty() && spec.kind != Kind::kNamed) {
    spec.cpus = chip().cpus();
  }
  check_work(spec);
  constexpr Nanos kTick = std::chrono::milliseconds(4);
  spec.start += Nanos(random_() % kTick.count());
  chip_.add_workload(spec.name, spec.heat_on(chip()), spec.memory);
  return workloads_.emplace_back(std::move(spec), brake_state_);
}

Workload& Rig::workload(std::string_view name) {
  for (Workload& workload : workloads_) {
    if (workload.spec().name == name) {
      return workload;
    }
  }
  throw BadInput(fmt::format("no workload is called {}; start it first", quote(name)));
}

void Rig::step() {
  sleep_until_next_step();
  for (size_t i = 0; i < workloads_.size(); ++i) {
    chip_.set_heat(i, workloads_[i].spec().heat_on(chip()));
  }
  const Nanos before = std::exchange(now_, monotonic_now());
  chip_.catch_up([&](size_t workload, pid_t task) {
    if (const WorkSpec& spec = workloads_[workload].spec();
        spec.kind == Kind::kNamed && spec.cpus.any()) {
      run_on(spec.cpus, task);
    }
  });
  meters_.show(model());
  for (size_t i = 0; i < sensors_.size(); ++i) {
    peak_c_ = std::max(peak_c_, chip_.recent_peak_c(i));
    if (now_ / chip().period != before / chip().period) {
      sensors_[i].show(model().measure_c(i));
    }
  }
  if (after_step_) {
    after_step_();
  }
}

Rig::Totals Rig::totals() {
  Totals totals{.chip = chip_.totals(), .idle_s = idle_seconds(chip().cpus())};
  for (const Workload& workload : workloads_) {
    totals.rounds.push_back(workload.rounds());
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
  for (size_t i = 0; i < sensors_.size(); ++i) {
    DomainFigures& domain = figures.domains[i];
    const double now_c = chip_.recent_peak_c(i);
    domain.peak_c = std::max(domain.peak_c, now_c);
    domain.late_peak_c = late ? std::max(domain.late_peak_c, now_c) : now_c;
    domain.curve_c.resize(point + 1, now_c);
    domain.curve_c.back() = std::max(domain.curve_c.back(), now_c);
  }
}

void Rig::note_rates(Figures& figures, const Totals& from, const Totals& to) const {
  const double span_s = to_seconds(to.chip.time - from.chip.time);
  figures.watts = (to.chip.joules - from.chip.joules) / span_s;
  figures.idle = (to.idle_s - from.idle_s) / span_s / static_cast<double>(chip().cpus().count());
  for (size_t i = 0; i < sensors_.size(); ++i) {
    DomainFigures& domain = figures.domains[i];
    domain.mean_c = (to.chip.temp_c_s[i] - from.chip.temp_c_s[i]) / span_s;
    domain.budget_used = (domain.mean_c - chip().ambient_c) / (cap_c_ - chip().ambient_c);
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
  const double span_s = to_seconds(to.chip.time - from.chip.time);
  double all_heat_c_s = 0;
  double all_share = 0;
  for (size_t i = 0; i < workloads_.size(); ++i) {
    // One that started later has nothing in `from`.
    const bool is_new = i >= from.rounds.size();
    const LiveChip::WorkTotals& last = to.chip.work[i];
    const LiveChip::WorkTotals first =
        is_new ? LiveChip::WorkTotals{.cpu_s = std::vector<double>(last.cpu_s.size())}
               : from.chip.work[i];
    WorkFigures work{.name = workloads_[i].spec().name,
                     .work = (last.work_s - first.work_s) / span_s,
                     .heat_share = last.heat_c_s - first.heat_c_s,
                     .rounds_per_s = (to.rounds[i] - (is_new ? 0 : from.rounds[i])) / span_s,
                     .longest_wait_s = to_seconds(workloads_[i].longest_wait()),
                     .latency_p50_ms = in_ms(workloads_[i].latency(0.5)),
                     .latency_p99_ms = in_ms(workloads_[i].latency(0.99)),
                     .jobs = workloads_[i].jobs()};
    for (size_t cpu = 0; cpu < last.cpu_s.size(); ++cpu) {
      work.share_by_cpu.push_back((last.cpu_s[cpu] - first.cpu_s[cpu]) / span_s);
      work.share += work.share_by_cpu.back();
    }
    if (chip().has_levels() && work.share > 0) {
      work.mhz = (last.mhz_s - first.mhz_s) / span_s / work.share;
    }
    all_heat_c_s += work.heat_share;
    all_share += work.share;
    figures.total_work += work.work;
    figures.busy +=
        sum_over(chip().cpus(), work.share_by_cpu) / static_cast<double>(chip().cpus().count());
    figures.workloads.push_back(work);
  }
  for (WorkFigures& work : figures.workloads) {
    work.heat_share = all_heat_c_s > 0 ? work.heat_share / all_heat_c_s : 0;
    figures.mhz += all_share > 0 ? work.mhz * work.share / all_share : 0;
  }
}

Figures Rig::run(Nanos span, const std::function<void(Nanos)>& each_step) {
  const Nanos start = monotonic_now();
  Figures figures{.seconds = to_seconds(span),
                  .domains = std::vector<DomainFigures>(sensors_.size())};
  const auto run_until = [&](Nanos end, bool late) {
    do {
      step();
      note_temperatures(figures, now_ - start, late);
      if (each_step) {
        each_step(now_ - start);
      }
    } while (now_ < end);
    return totals();
  };
  std::ranges::for_each(workloads_, &Workload::forget_waits);
  chip_.activity().take_longest_queued();
  const Totals middle = run_until(start + span / 2, false);
  std::ranges::for_each(workloads_, &Workload::forget_wakeups);
  const Totals end = run_until(start + span, true);
  figures.longest_queued = chip_.activity().take_longest_queued();
  note_rates(figures, middle, end);
  note_workloads(figures, middle, end);
  return figures;
}

bool Rig::wait_until(const std::function<bool()>& condition, Nanos timeout) {
  const Nanos end = monotonic_now() + timeout;
  while (!condition()) {
    if (monotonic_now() > end) {
      return false;
    }
    step();
  }
  return true;
}

Outcome Rig::execute(const Words& command, Nanos timeout) {
  Process process(command);
  if (!wait_until([&] { return process.exit_status().has_value(); }, timeout)) {
    throw Failure(fmt::format("`{}` did not end within {}; it said: {}", fmt::join(command, " "),
                              format_duration(timeout), process.err()));
  }
  return {.status = process.exit_status().value_or(0), .out = process.out(), .err = process.err()};
}

Outcome Rig::shell(const std::string& script, Nanos timeout) {
  return execute({"/bin/sh", "-c", script}, timeout);
}

}  // namespace coolsched::guest
