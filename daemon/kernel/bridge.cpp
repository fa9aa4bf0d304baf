#include "daemon/kernel/bridge.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cmath>
#include <utility>

#include "daemon/kernel/peek.h"

namespace coolsched {
namespace {

static_assert(CS_MAX_CPUS == kMaxCpus && Nanos(CS_SHORTEST_TURN_NS) == Grant::kShortestTurn);
static_assert(CS_COMM_LEN == sizeof(Comm));

constexpr std::uint64_t kRootCgroupId = 1;
constexpr double kWeightAtNiceZero = 100;
constexpr TaskId kBits = 64;
constexpr double kHeatPerC = CS_HEAT_PER_C;

__s32 encode_heat(double heat_c) {
  return static_cast<__s32>(std::clamp(heat_c * kHeatPerC, 0.0, double{CS_CEILING_OPEN - 1}));
}

__s32 encode_ceiling(const Grant& grant) {
  if (grant.reason == Reason::kOpen) {
    return CS_CEILING_OPEN;
  }
  return grant.ceiling_c < 0 ? CS_CEILING_NOBODY : encode_heat(grant.ceiling_c);
}

Comm comm_of(const cs_task& row) {
  return to_comm({static_cast<const char*>(row.comm), sizeof row.comm});
}

}  // namespace

Bridge::Bridge(SchedulerHost& host, Governor& governor, RuleLookup& rules)
    : governor_(&governor),
      rules_(&rules),
      host_(&host),
      shared_(&host.shared()),
      cgroups_(*shared_, governor.tasks().groups()),
      cpu_totals_(governor.machine().cpus.size()),
      speed_totals_(cpu_totals_.size()) {
  host.attach(static_cast<int>(cpu_totals_.size()),
              encode_heat(governor.tasks().heats().unknown_c()));
  // What ran while we attached is before the governor's time.
  const Nanos now = host.now();
  for (int cpu = 0; cpu < static_cast<int>(cpu_totals_.size()); ++cpu) {
    read_speed(cpu, now);
    read_cpu(cpu, now);
  }
  follow_hotplug();
}

Bridge::~Bridge() {
  host_->detach();
  for (TaskId id = 0; id < seen_.size(); ++id) {
    if (seen_[id].live) {
      governor_->tasks().remove(id);
    }
  }
  governor_->tasks().repriced.clear();
}

Nanos Bridge::next_step_at(const Plan& plan, Nanos now) const {
  const bool parks = cgroups_.parks_tasks(now);
  return now + (parks ? std::min(plan.length, Cgroups::kReleasePeriod) : plan.length);
}

bool Bridge::grants_lapsed() const {
  return peek(shared_->grants_lapsed) != 0;
}

std::optional<TaskId> Bridge::find(int pid) const {
  const auto found = std::ranges::find_if(
      seen_, [&](const Seen& seen) { return seen.live && seen.origin.pid == pid; });
  return found == seen_.end() ? std::nullopt : std::optional<TaskId>(found - seen_.begin());
}

void Bridge::collect(Nanos now) {
  find_changed_rows();
  add_new_tasks();
  follow_cgroups(now);
  for (int cpu = 0; cpu < static_cast<int>(cpu_totals_.size()); ++cpu) {
    governor_->report_speed(cpu, read_speed(cpu, now));
  }
  for (const TaskId id : changed_) {
    read_row(id, now);
  }
  for (int cpu = 0; cpu < static_cast<int>(cpu_totals_.size()); ++cpu) {
    governor_->report_cpu(cpu, read_cpu(cpu, now), now);
  }
  follow_hotplug();
  if (std::atomic_ref(shared_->stranded).exchange(0) != 0) {
    free_stranded_tasks();
  }
}

// The tasks that are released contend in this step already.
void Bridge::follow_cgroups(Nanos now) {
  for (const TaskId id : changed_) {
    cgroups_.note(id, now);
  }
  cgroups_.read_settings();
  for (const TaskId id : cgroups_.release(now)) {
    changed_.push_back(id);
    mark_changed(id);
  }
}

void Bridge::write_places() {
  const int count = static_cast<int>(cpu_totals_.size());
  const std::vector<CpuPlace> places = host_->places(count);
  governor_->set_places(places);
  for (int cpu = 0; cpu < count; ++cpu) {
    const CpuPlace& place = places[cpu];
    int next = (cpu + 1) % count;
    while (places[next].cache != place.cache) {
      next = (next + 1) % count;
    }
    shared_->cpus[cpu].place = {
        .capacity = static_cast<__u16>(std::ceil(place.capacity * double{CS_FULL_SPEED})),
        .sibling = static_cast<__u16>(place.sibling.value_or(cpu)),
        .cache = static_cast<__u16>(place.cache),
        .next_in_cache = static_cast<__u16>(next),
        .cache_size =
            static_cast<__u16>(std::ranges::count(places, place.cache, &CpuPlace::cache))};
  }
}

void Bridge::follow_hotplug() {
  CpuSet online;
  for (size_t cpu = 0; cpu < cpu_totals_.size(); ++cpu) {
    online[cpu] = peek(shared_->cpus[cpu].online) != 0;
  }
  if (std::exchange(online_, online) != online) {
    governor_->set_online(online_);
    write_places();
    resync();  // the kernel leaves offline CPUs out of the affinities that it reports
  }
}

void Bridge::free_stranded_tasks() {
  for (TaskId id = 0; id < seen_.size(); ++id) {
    const cs_task& row = shared_->tasks[id];
    if (!seen_[id].live || peek(row.waiting_since_ns) == 0) {
      continue;
    }
    // A task that is bound to an offline CPU must run there once, for the kernel to move it.
    const int home = peek(row.home);
    const CpuState& cpu = governor_->machine().cpus[home];
    // Any CPU may have taken an exempt task from the global queue, so its home tells nothing.
    const bool may_be_stuck = cpu.lost || peek(row.exempt) != 0;
    const bool is_leaving = !cpu.online || peek(shared_->cpus[home].ignores_queue) != 0;
    if (is_leaving || (may_be_stuck && peek(row.cpu_count) > 1)) {
      requeue(id);
    }
  }
}

void Bridge::requeue(TaskId id) const {
  if (const int pid = peek(shared_->tasks[id].pid); pid != 0) {
    host_->requeue(pid);
  }
}

void Bridge::requeue_all_on(int cpu) const {
  for (TaskId id = 0; id < seen_.size(); ++id) {
    const cs_task& row = shared_->tasks[id];
    if (seen_[id].live && peek(row.waiting_since_ns) != 0 && peek(row.home) == cpu) {
      requeue(id);
    }
  }
}

void Bridge::resync() {
  for (TaskId id = 0; id < seen_.size(); ++id) {
    if (seen_[id].live) {
      seen_[id].affinity_serial.reset();
      mark_changed(id);
      write_heat(id);
    }
  }
}

void Bridge::write_heat(TaskId id) {
  const Task& task = governor_->tasks()[id];
  shared_->tasks[id].heat = task.held ? CS_HEAT_HELD : encode_heat(task.heat_c);
}

void Bridge::mark_changed(TaskId id) {
  changed_before_[id / kBits] |= std::uint64_t{1} << (id % kBits);
}

void Bridge::find_changed_rows() {
  // A task that stays on its CPU changes without saying so.
  for (size_t cpu = 0; cpu < cpu_totals_.size(); ++cpu) {
    if (const __s32 id = peek(shared_->cpus[cpu].current); id != CS_NO_TASK) {
      mark_changed(id);
    }
  }
  // One more row in each step, so that no lost notice can hide a task for good.
  next_to_reread_ = next_to_reread_ + 1 < seen_.size() ? next_to_reread_ + 1 : 0;
  mark_changed(next_to_reread_);
  changed_.clear();
  for (TaskId word = 0; word < changed_before_.size(); ++word) {
    // Low rows are claimed first.
    if (word > seen_.size() / kBits && peek(shared_->claimed[word]) == 0) {
      break;
    }
    __u64& bits = shared_->changed[word];
    const std::uint64_t fresh = peek(bits) != 0 ? std::atomic_ref(bits).exchange(0) : 0;
    for (auto left = fresh | std::exchange(changed_before_[word], fresh); left != 0;
         left &= left - 1) {
      changed_.push_back(word * kBits + static_cast<TaskId>(std::countr_zero(left)));
    }
  }
}

void Bridge::add_new_tasks() {
  if (!changed_.empty() && changed_.back() >= seen_.size()) {
    seen_.resize(changed_.back() + 1);
  }
  const auto born_at = [&](TaskId id) { return peek(shared_->tasks[id].born_at_ns); };
  new_tasks_.clear();
  std::ranges::copy_if(changed_, std::back_inserter(new_tasks_),
                       [&](TaskId id) { return !seen_[id].live && born_at(id) != 0; });
  std::ranges::sort(new_tasks_, {}, born_at);
  for (const TaskId id : new_tasks_) {
    const cs_task& row = shared_->tasks[id];
    seen_[id] = {.origin = {row.pid, row.tgid, row.parent_tgid, row.cgroup_id, comm_of(row)},
                 .live = true};
    ++task_count_;
    identify(id);
  }
}

void Bridge::identify(TaskId id) {
  const Origin& origin = seen_[id].origin;
  const bool by_cgroup = origin.cgroup_id != kRootCgroupId;
  governor_->tasks().identify(
      id,
      {.comm = origin.comm,
       .family = by_cgroup ? Source::Kind::kCgroup : Source::Kind::kParent,
       .family_id = by_cgroup ? origin.cgroup_id : static_cast<std::uint64_t>(origin.parent_tgid),
       .rule_c = rules_->rule_for(origin)});
}

void Bridge::apply_rules() {
  for (TaskId id = 0; id < seen_.size(); ++id) {
    if (seen_[id].live) {
      identify(id);
    }
  }
}

void Bridge::read_row(TaskId id, Nanos now) {
  Seen& seen = seen_[id];
  if (!seen.live) {
    return;
  }
  const cs_task& row = shared_->tasks[id];
  TaskTable& tasks = governor_->tasks();
  const bool dead = peek(row.dead) != 0;
  const bool exempt = peek(row.exempt) != 0;
  const Comm comm = comm_of(row);
  const int pid = peek(row.pid);
  if (pid != seen.origin.pid || comm != seen.origin.comm ||
      row.cgroup_id != seen.origin.cgroup_id || exempt != tasks[id].exempt) {
    seen.origin.pid = pid;
    seen.origin.comm = comm;
    seen.origin.cgroup_id = row.cgroup_id;
    identify(id);
    tasks.repriced.push_back(id);
  }

  Nanos runtime = peek_time(row.runtime_ns);
  const int ran_on = peek(row.ran_on);
  const cs_cpu& cpu = shared_->cpus[ran_on];
  if (peek(cpu.current) == static_cast<__s32>(id)) {
    runtime += std::max(Nanos::zero(), now - peek_time(cpu.since_ns));
  }
  const Nanos ran = std::max(Nanos::zero(), runtime - seen.runtime);
  seen.runtime += ran;

  const bool runnable = peek(row.runnable) != 0 && !dead && !cgroups_.is_parked(id);
  const Nanos waiting_since = peek_time(row.waiting_since_ns);
  const bool waits = runnable && waiting_since != Nanos::zero();
  tasks.report(
      id,
      {.ran = ran,
       .ran_on = ran_on,
       .cpu = peek(row.home),
       .runnable = runnable,
       .exempt = exempt,
       .kthread = peek(row.kthread) != 0,
       .real_time = peek(row.real_time) != 0,
       .weight = peek(row.nice_weight) / kWeightAtNiceZero,
       .group = peek(row.group),
       .waiting_since =
           waits ? std::optional(std::max(waiting_since, cgroups_.released_at(id))) : std::nullopt,
       .woke_at = peek_time(row.woke_at_ns)},
      now);
  if (dead) {
    release_row(id);
  } else if (runnable) {
    read_affinity(id, row);
  }
}

// BPF checks the affinity itself, so a stale one here can cost a slot but never break it.
void Bridge::read_affinity(TaskId id, const cs_task& row) {
  const std::uint16_t serial = peek(row.affinity_serial);
  // A task reaches the CPUs of a new affinity only after the change.
  const bool at_home = governor_->tasks()[id].allowed[peek(row.home)];
  if (std::exchange(seen_[id].affinity_serial, serial) == serial && at_home) {
    return;
  }
  std::optional<CpuSet> allowed;
  if (row.cpu_count >= cpu_totals_.size()) {
    allowed = CpuSet().set();
  } else if (row.cpu_count > 1) {
    allowed = host_->affinity(row.pid);
  }
  governor_->tasks().set_affinity(id, allowed.value_or(CpuSet().set(row.home)));
}

void Bridge::release_row(TaskId id) {
  const Origin& origin = seen_[id].origin;
  if (origin.pid == origin.tgid) {
    rules_->process_ended(origin.tgid);
  }
  governor_->tasks().remove(id);
  seen_[id].live = false;
  --task_count_;
  shared_->tasks[id] = {};
  std::atomic_ref(shared_->claimed[id / kBits]).fetch_and(~(__u64{1} << (id % kBits)));
}

Speed Bridge::read_speed(int number, Nanos now) {
  const cs_cpu& cpu = shared_->cpus[number];
  const auto part = peek(cpu.speed);
  const Speed last = Speed::steady(part == 0 ? 1 : part / double{CS_FULL_SPEED});
  SpeedTotals totals{peek_time(cpu.task_ns), peek_time(cpu.speed_ns), peek_time(cpu.cube_ns)};
  if (peek(cpu.current) != CS_NO_TASK) {
    const Nanos spell = std::max(Nanos::zero(), now - peek_time(cpu.since_ns));
    totals.tasks += spell;
    totals.weighted += from_seconds(to_seconds(spell) * last.mean);
    totals.cubed += from_seconds(to_seconds(spell) * last.mean_cube);
  }
  const SpeedTotals before = std::exchange(speed_totals_[number], totals);
  const double ran_s = to_seconds(totals.tasks - before.tasks);
  const Speed mean{to_seconds(totals.weighted - before.weighted) / ran_s,
                   to_seconds(totals.cubed - before.cubed) / ran_s};
  // A turn that ends while we read can make these meaningless for one step.
  const bool sound =
      part != 0 && ran_s > 0 && mean.mean_cube > 0 && mean.mean_cube <= mean.mean && mean.mean <= 1;
  return sound ? mean : last;
}

CpuReport Bridge::read_cpu(int number, Nanos now) {
  const cs_cpu& cpu = shared_->cpus[number];
  CpuTotals totals{peek_time(cpu.task_ns), peek_time(cpu.idle_ns), peek_time(cpu.burst_ns)};
  const bool busy = peek(cpu.current) != CS_NO_TASK;
  const bool idle = peek(cpu.idle) != 0;
  const Nanos since = peek_time(cpu.since_ns);
  const Nanos spell = std::max(Nanos::zero(), now - since);
  totals.tasks += busy ? spell : Nanos::zero();
  totals.idle += idle && !busy ? spell : Nanos::zero();

  CpuTotals& counted = cpu_totals_[number];
  const CpuReport report{std::max(Nanos::zero(), totals.tasks - counted.tasks),
                         std::max(Nanos::zero(), totals.idle - counted.idle),
                         totals.bursts - std::exchange(counted.bursts, totals.bursts),
                         peek_time(cpu.lost_since_ns) == since};
  counted.tasks += report.tasks;
  counted.idle += report.idle;
  return report;
}

void Bridge::stage(int cpu, const Grant& grant, const Plan& plan) {
  const CpuState& place = governor_->machine().cpus[cpu];
  const bool capped = place.capped() && !governor_->tuning().observe;
  const bool confined = capped && !governor_->tuning().migrate;
  constexpr double kNanosPerSecond = 1e9;
  const auto row_of = [](std::optional<TaskId> id) {
    return id ? static_cast<__s32>(*id) : CS_NO_TASK;
  };
  cs_grant staged{.picks = {row_of(grant.lead), row_of(grant.pick)},
                  .turn_ns = {CS_SHORTEST_TURN_NS,
                              static_cast<__u32>(grant.turn.value_or(Nanos::zero()).count())},
                  .ceiling = encode_ceiling(grant),
                  .fair_heat = grant.fair_c ? encode_heat(*grant.fair_c) + 1 : 0,
                  .alarm_heat = grant.alarm_c ? encode_heat(*grant.alarm_c) + 1 : 0,
                  .island = static_cast<__u16>(confined ? place.domain() + 1 : 0),
                  .capped = static_cast<__u8>(capped),
                  .pull = static_cast<__u8>(grant.pull),
                  .round_ns = static_cast<__u64>(grant.round.count()),
                  .burst_allowance = std::llround(grant.burst_cs * kHeatPerC * kNanosPerSecond),
                  .busy_limit_ns = static_cast<__u64>(
                      place.capped() ? plan.busy_limit.value_or(Nanos::zero()).count() : 0)};
  if (place.cpufreq) {
    constexpr double kKhzPerMhz = 1000;
    const Cpufreq& levels = governor_->machine().cpufreq[*place.cpufreq];
    staged.top_khz = static_cast<__u32>(levels.top_mhz() * kKhzPerMhz);
    staged.limit_khz = static_cast<__u32>(levels.mhz() * kKhzPerMhz);
  }
  shared_->staged[cpu] = staged;
}

void Bridge::carry_out(const Plan& plan) {
  TaskTable& tasks = governor_->tasks();
  announced_.clear();
  announced_.swap(tasks.repriced);
  for (const TaskId id : announced_) {
    if (seen_[id].live) {
      write_heat(id);
    }
  }
  for (int cpu = 0; cpu < static_cast<int>(plan.grants.size()); ++cpu) {
    stage(cpu, plan.grants[cpu], plan);
  }
  cgroups_.write_weights();
  shared_->unknown_heat = encode_heat(tasks.heats().unknown_c());
  shared_->wants_doorbell = static_cast<__u8>(plan.busy_limit.has_value());
  // A step that is a little late should not stop the machine.
  constexpr Nanos kGrace = std::chrono::milliseconds(15);
  host_->commit(plan.length + kGrace);
}

}  // namespace coolsched
