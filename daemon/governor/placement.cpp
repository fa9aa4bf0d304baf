#include "daemon/governor/placement.h"

#include <algorithm>
#include <tuple>

namespace coolsched {
namespace {

// So far over its limit, a domain makes no exceptions for short runs.
constexpr double kTooHotC = 0.5;

}  // namespace

void Placement::place(Shortlist& shortlist, const Request& request, std::span<Grant> grants) {
  shortlist_ = &shortlist;
  request_ = &request;
  grants_ = grants;
  for (size_t domain = 0; domain < ledgers_.size(); ++domain) {
    const Domain& state = machine_->domains[domain];
    const bool resting = request.now < state.rests_until;
    ledgers_[domain] = {.allowed_c = resting ? -1 : state.budget.headroom_c,
                        .peak_c = state.budget.forecast.core_decay * state.model.cores().peak_c(),
                        .cooling = resting};
  }
  const int cpu_count = static_cast<int>(grants.size());
  free_cpus_.clear();
  std::ranges::fill(spent_c_, 0);
  is_free_.assign(grants.size(), false);
  for (int cpu = 0; cpu < cpu_count; ++cpu) {
    const CpuState& state = machine_->cpus[cpu];
    if (state.capped()) {
      grants[cpu] = {};
    }
    if (state.capped() && state.online && !state.lost) {
      free_cpus_.push_back(cpu);
      is_free_[cpu] = true;
    }
  }
  most_headroom_elsewhere_c_ = kAnyHeat;
  constexpr int kDisplacementsPerSlot = 8;
  displacements_left_ = kDisplacementsPerSlot;

  if (request.script) {
    follow_script(*request.script);
  }
  for (Entry& entry : shortlist.entries()) {
    serve_minimum_duty(entry);
  }
  // Other policies share by their own order alone.
  bool lights_are_due = request.policy.shares_time_when_cool();
  if (lights_are_due) {
    give_owed_turns();
  }
  filling_gaps_ = false;
  for (Entry& entry : shortlist.entries()) {
    const bool by_policy = entry.reason == Reason::kPolicy;
    const bool light = shortlist.is_light((*tasks_)[entry.id]);
    lights_are_due = lights_are_due && (!by_policy || light);
    const bool is_due = by_policy ? lights_are_due : entry.reason == Reason::kOverdue;
    entry.leads = light && is_due && !entry.placed && !rests(entry) && let_lead(entry.id);
    if (!entry.leads) {
      serve(entry);
    }
  }
  filling_gaps_ = true;
  most_headroom_elsewhere_c_ = kAnyHeat;
  for (Entry& entry : shortlist.entries()) {
    if (entry.leads && entry.reason == Reason::kOverdue) {
      continue;  // it is owed a turn, and no heat
    }
    take_free_cpu(entry);
    if (auto& lead = grants[(*tasks_)[entry.id].cpu].lead; entry.placed && lead == entry.id) {
      lead.reset();
    } else if (entry.leads) {
      wait_for(entry);
    }
  }
  for (int cpu = 0; cpu < cpu_count; ++cpu) {
    if (machine_->cpus[cpu].capped() && machine_->cpus[cpu].online) {
      serve_lost_cpu(cpu);
      open_the_rest(cpu);
      shorten_turns(cpu);
    }
  }
  for (const Entry& entry : shortlist.entries()) {
    if (entry.placed && entry.reason == Reason::kNewcomer) {
      machine_->cpus[(*tasks_)[entry.id].cpu].turns_since_newcomer = 0;
    }
  }
  request_ = nullptr;
}

// As the slot will end, with what its threads have been given so far.
double Placement::core_rise_c(std::uint32_t index, int cpu) const {
  const Domain& domain = machine_->domains[index];
  const CpuState& state = machine_->cpus[cpu];
  const DomainModel::Forecast& end = domain.budget.forecast;
  const double heat_c = spent_c_[cpu] + (state.place.sibling ? spent_c_[*state.place.sibling] : 0);
  return (end.core_decay * domain.model.cores().rise_c(state.core_in(index))) +
         (end.per_core_heat * heat_c);
}

// Heat that makes its core the hottest also counts for that core's own rise.
double Placement::headroom_in_c(std::uint32_t index, int cpu, double allowed_c) const {
  const Ledger& ledger = ledgers_[index];
  return machine_->domains[index].budget.on_core_c(allowed_c - ledger.used_c,
                                                   ledger.peak_c - core_rise_c(index, cpu));
}

// The most heat that the CPU may make in this slot.
double Placement::slice_headroom_c(int cpu) const {
  double headroom = kAnyHeat;
  for (const std::uint32_t domain : machine_->cpus[cpu].domains()) {
    headroom = std::min(headroom, headroom_in_c(domain, cpu, ledgers_[domain].allowed_c));
  }
  return headroom;
}

// The heat of the hottest task that fits at some level.
double Placement::headroom_c(int cpu) const {
  return slice_headroom_c(cpu) / pacer_->least_power(cpu);
}

// Resting by weight is a way of sharing, which other policies do by their own order.
bool Placement::rests(const Entry& entry) const {
  return entry.reason == Reason::kPolicy && pacer_->must_rest((*tasks_)[entry.id].cpu) &&
         request_->policy.shares_time_when_cool();
}

// Between domains that are both short of room, a task would move in almost every slot. That empties
// caches and blurs what each sensor learns, so such a domain lets another's task go ahead of its
// own only now and then, which is enough for fairness.
bool Placement::accepts_migration(int cpu) const {
  constexpr Nanos kBetweenMigrations = std::chrono::milliseconds(500);
  const Domain& domain = machine_->domains[machine_->cpus[cpu].domain()];
  const bool contested = shortlist_->queue(cpu).length > 0 && domain.throttling(request_->now);
  return request_->tuning.migrate && (filling_gaps_ || !contested ||
                                      request_->now - domain.migrated_in_at > kBetweenMigrations);
}

// While levels hold the cap, every CPU runs, so only a shorter queue is worth a task's caches.
bool Placement::gains_by_moving(const Task& task, int cpu) const {
  const Domain& domain = machine_->domains[machine_->cpus[task.cpu].domain()];
  return filling_gaps_ || !domain.has_levels || domain.throttling(request_->now) ||
         shortlist_->queue(cpu).length < shortlist_->queue(task.cpu).length;
}

// A task that does not fit at home finds the same budget on its domain's other cores. Only one that
// is clearly cooler is worth its caches.
bool Placement::is_cooler(const Task& task, int cpu) const {
  constexpr double kClearlyC = 2;
  const std::uint32_t domain = machine_->cpus[cpu].domain();
  return domain != machine_->cpus[task.cpu].domain() ||
         core_rise_c(domain, cpu) + kClearlyC < core_rise_c(domain, task.cpu);
}

bool Placement::may_run(const Task& task, int cpu) const {
  return task.allowed[cpu] && (machine_->cpus[cpu].domain() == machine_->cpus[task.cpu].domain() ||
                               accepts_migration(cpu));
}

void Placement::spend(int cpu, double heat_c) {
  spent_c_[cpu] += heat_c;
  for (const std::uint32_t index : machine_->cpus[cpu].domains()) {
    const Domain& domain = machine_->domains[index];
    Ledger& ledger = ledgers_[index];
    double peak_c = std::max(ledger.peak_c, core_rise_c(index, cpu));
    if (heat_c < 0) {
      peak_c = 0;
      for (const int each : domain.cpus) {
        peak_c = std::max(peak_c, core_rise_c(index, each));
      }
    }
    ledger.used_c += heat_c + ((peak_c - ledger.peak_c) / domain.budget.forecast.per_heat);
    ledger.peak_c = peak_c;
  }
}

void Placement::note_arrival(const Task& task, int cpu) {
  if (const std::uint32_t domain = machine_->cpus[cpu].domain();
      domain != machine_->cpus[task.cpu].domain()) {
    machine_->domains[domain].migrated_in_at = request_->now;
  }
}

void Placement::take(int cpu, Reason reason, std::optional<TaskId> task) {
  grants_[cpu].reason = reason;
  if (task) {
    grants_[cpu].pick = task;
    const Task& taker = (*tasks_)[*task];
    spend(cpu, taker.heat_c * pacer_->choose_level(cpu, *tasks_, taker, slice_headroom_c(cpu)));
    note_arrival(taker, cpu);
  }
  if (is_free_[cpu]) {
    is_free_[cpu] = false;
    *std::ranges::find(free_cpus_, cpu) = free_cpus_.back();
    free_cpus_.pop_back();
  }
}

// A script gives way to the cap and to overdue tasks. Its author sees that, and asks again.
void Placement::follow_script(const Script& script) {
  if (!is_free_[script.cpu] || shortlist_->queue(script.cpu).best[Shortlist::Queue::kOverdue]) {
    return;
  }
  if (!script.task || (*tasks_)[*script.task].heat_c <= headroom_c(script.cpu)) {
    take(script.cpu, Reason::kReplay, script.task);
  } else {
    take(script.cpu, Reason::kTooHot, std::nullopt);
  }
}

void Placement::serve_minimum_duty(Entry& entry) {
  const Task& task = (*tasks_)[entry.id];
  if (is_free_[task.cpu] && machine_->cpus[task.cpu].duty_owed_s > request_->slot_s) {
    take(task.cpu, task.heat_c <= headroom_c(task.cpu) ? entry.reason : Reason::kMinDuty, entry.id);
    entry.placed = true;
  }
}

// As in BPF: a core to itself counts for most, and then the size of the core.
double Placement::rank(int cpu, const Task& task) const {
  const CpuPlace& place = machine_->cpus[cpu].place;
  const bool shares_core =
      place.sibling && (grants_[*place.sibling].pick || shortlist_->queue(*place.sibling).length >
                                                            (task.cpu == *place.sibling ? 1 : 0));
  return place.capacity + (shares_core ? 0 : 1);
}

std::optional<int> Placement::better_idle_cpu(const Task& task) const {
  constexpr double kBestRank = 2;
  std::optional<int> best;
  double best_rank = machine_->cpus_differ && !task.pinned ? rank(task.cpu, task) : kBestRank;
  for (auto cpu = free_cpus_.begin(); cpu != free_cpus_.end() && best_rank < kBestRank; ++cpu) {
    if (shortlist_->queue(*cpu).length == 0 && rank(*cpu, task) > best_rank &&
        may_run(task, *cpu) && task.heat_c <= headroom_c(*cpu)) {
      best = *cpu;
      best_rank = rank(*cpu, task);
    }
  }
  return best;
}

// Its own CPU or another of that domain if it fits there, for the sake of its caches. Else the
// coolest that it may use. For choice, one that nobody is queued for, of a high rank, and near.
std::optional<int> Placement::best_free_cpu(const Task& task) {
  if (const auto better = better_idle_cpu(task)) {
    return better;
  }
  const bool fits_at_home = task.heat_c <= headroom_c(task.cpu);
  if (fits_at_home && is_free_[task.cpu]) {
    return task.cpu;
  }
  if (task.pinned) {
    return std::nullopt;
  }
  std::optional<int> best;
  std::tuple best_merit{false, 0.0, false, -kAnyHeat};
  const auto consider = [&](int cpu) {
    const double room_c = headroom_c(cpu);
    const bool near = machine_->cpus[cpu].place.cache == machine_->cpus[task.cpu].place.cache;
    const std::tuple merit{shortlist_->queue(cpu).length == 0, rank(cpu, task), near, room_c};
    if (task.heat_c <= room_c && merit > best_merit && task.allowed[cpu] &&
        gains_by_moving(task, cpu) && (fits_at_home || is_cooler(task, cpu))) {
      best = cpu;
      best_merit = merit;
    }
    return room_c;
  };
  if (fits_at_home) {
    for (const int cpu : machine_->domains[machine_->cpus[task.cpu].domain()].cpus) {
      if (is_free_[cpu]) {
        consider(cpu);
      }
    }
  }
  if (!best && task.heat_c <= most_headroom_elsewhere_c_) {
    most_headroom_elsewhere_c_ = -kAnyHeat;
    for (const int cpu : free_cpus_) {
      if (accepts_migration(cpu)) {
        most_headroom_elsewhere_c_ = std::max(most_headroom_elsewhere_c_, consider(cpu));
      }
    }
  }
  return best;
}

// After a whole slot, a light task would wait for seconds, perhaps with a lock held. So it takes
// its share in the shortest turns, which are too short to wait for headroom.
bool Placement::let_lead(TaskId id) {
  const Task& task = (*tasks_)[id];
  Grant& grant = grants_[task.cpu];
  if (grant.lead) {
    return grant.lead == id;
  }
  const CpuState& cpu = machine_->cpus[task.cpu];
  const bool too_hot = std::ranges::any_of(cpu.domains(), [&](std::uint32_t index) {
    return machine_->domains[index].budget.over_c > kTooHotC;
  });
  if (!is_free_[task.cpu] || too_hot) {
    return false;
  }
  grant.lead = id;
  spend(task.cpu, task.heat_c * pacer_->power(task.cpu) * to_seconds(Grant::kShortestTurn) /
                      request_->slot_s);
  return true;
}

void Placement::give_owed_turns() {
  for (int cpu = 0; cpu < std::ssize(grants_); ++cpu) {
    if (const auto id = shortlist_->queue(cpu).owed_a_turn) {
      let_lead(*id);
    }
  }
}

void Placement::serve(Entry& entry) {
  take_free_cpu(entry);
  if (!entry.placed && !rests(entry) && !free_cpus_.empty()) {
    entry.placed = displace_for(entry);
    if (!entry.placed) {
      wait_for(entry);
    }
  }
}

void Placement::take_free_cpu(Entry& entry) {
  if (const auto cpu =
          entry.placed || rests(entry) ? std::nullopt : best_free_cpu((*tasks_)[entry.id])) {
    take(*cpu, entry.reason, entry.id);
    entry.placed = true;
  }
}

// Takes a CPU from a task that can run on a free one just as well. So cool work ends up on badly
// cooled CPUs, and unpinned work makes way for pinned.
bool Placement::displace_for(const Entry& entry) {
  const Task& task = (*tasks_)[entry.id];
  if (displacements_left_ == 0) {
    return false;
  }
  --displacements_left_;
  for (int cpu = 0; cpu < static_cast<int>(grants_.size()); ++cpu) {
    const Grant old = grants_[cpu];
    if (!old.pick || old.reason != Reason::kPolicy || !may_run(task, cpu) ||
        machine_->domains[machine_->cpus[cpu].domain()].has_levels) {
      continue;
    }
    const Task& other = (*tasks_)[*old.pick];
    if (other.pinned || task.heat_c - other.heat_c > headroom_c(cpu)) {
      continue;
    }
    const double more_c = (task.heat_c - other.heat_c) * pacer_->power(cpu);
    spend(cpu, more_c);
    most_headroom_elsewhere_c_ = task.heat_c < other.heat_c ? kAnyHeat : most_headroom_elsewhere_c_;
    if (const auto refuge = best_free_cpu(other)) {
      take(*refuge, old.reason, *old.pick);
      grants_[cpu].pick = entry.id;
      grants_[cpu].reason = entry.reason;
      note_arrival(task, cpu);
      return true;
    }
    spend(cpu, -more_c);
    most_headroom_elsewhere_c_ = task.heat_c > other.heat_c ? kAnyHeat : most_headroom_elsewhere_c_;
  }
  return false;
}

// The task is next in order and too hot. Those after it may run only as far as the policy lets
// them fill in; for a task that jumped the queue they may not run at all.
void Placement::wait_for(const Entry& entry) {
  const Task& task = (*tasks_)[entry.id];
  if (!is_free_[task.cpu]) {
    return;
  }
  for (const std::uint32_t index : machine_->cpus[task.cpu].domains()) {
    Domain& domain = machine_->domains[index];
    Ledger& ledger = ledgers_[index];
    if (task.heat_c * pacer_->least_power(task.cpu) <=
        headroom_in_c(index, task.cpu, domain.budget.headroom_c)) {
      continue;
    }
    domain.throttled_at = request_->now;
    const double limit_c = entry.reason == Reason::kPolicy
                               ? request_->policy.fill_in_limit(domain.budget.holding_c)
                               : -1;
    ledger.cooling = ledger.cooling || limit_c < ledger.allowed_c;
    ledger.allowed_c = std::min(ledger.allowed_c, limit_c);
  }
}

// The real-time task may leave at any moment, and newer kernels lend its CPU to others now and
// then. So a task that is bound there still gets a grant, but no heat is set aside for it.
void Placement::serve_lost_cpu(int cpu) {
  if (!machine_->cpus[cpu].lost) {
    return;
  }
  const auto& best = shortlist_->queue(cpu).best;
  const auto& overdue = best[Shortlist::Queue::kOverdue];
  const auto& entry = overdue ? overdue : best[Shortlist::Queue::kFirst];
  if (entry && (*tasks_)[entry->id].pinned &&
      (overdue || entry->job.heat.value <= headroom_c(cpu))) {
    grants_[cpu] = {.pick = entry->id, .reason = entry->reason};
  }
}

// Shares out what is left of the budgets as ceilings, for tasks that wake during the slot.
void Placement::open_the_rest(int cpu_number) {
  CpuState& cpu = machine_->cpus[cpu_number];
  Grant& grant = grants_[cpu_number];
  double spare_c = kAnyHeat;
  double burst_c = kAnyHeat;
  double part_c = kAnyHeat;
  double headroom_without_cooling_c = kAnyHeat;
  for (const std::uint32_t index : cpu.domains()) {
    Domain& domain = machine_->domains[index];
    const Ledger& ledger = ledgers_[index];
    spare_c = std::min(spare_c, domain.per_cpu(headroom_in_c(index, cpu_number, ledger.allowed_c)));
    headroom_without_cooling_c = std::min(
        headroom_without_cooling_c, headroom_in_c(index, cpu_number, domain.budget.headroom_c));
    part_c = std::min(part_c, domain.budget.part_c);
    // Bursts alone leave the domain cooling, and shrink to the minimum duty once it is too hot.
    constexpr double kBurstPart = 0.7;
    burst_c =
        std::min(burst_c, domain.budget.over_c > kTooHotC ? 0 : kBurstPart * domain.budget.part_c);
    domain.throttled_at = grant.reason == Reason::kMinDuty ? request_->now : domain.throttled_at;
  }
  // The kernel side knows heats at the top level.
  spare_c /= pacer_->power(cpu_number);
  burst_c /= pacer_->power(cpu_number);
  grant.fair_c = std::max(0.0, part_c) / pacer_->power(cpu_number);
  const double least_burst_c = request_->tuning.min_duty * tasks_->heats().unknown_c();
  grant.burst_cs = std::max(burst_c, least_burst_c) * request_->slot_s;

  if (grant.pick && grant.reason != Reason::kReplay) {
    grant.ceiling_c = (*tasks_)[*grant.pick].heat_c + std::max(0.0, spare_c);
    ++cpu.turns_since_newcomer;
    cpu.duty_owed_s = std::max(0.0, cpu.duty_owed_s - request_->slot_s);
  } else if (is_free_[cpu_number]) {
    const auto& first = shortlist_->queue(cpu_number).best[Shortlist::Queue::kFirst];
    const bool resting = first && rests(*first);
    grant.ceiling_c = spare_c < 0 || resting ? -1 : spare_c;
    if (const auto& coolest = shortlist_->queue(cpu_number).best[Shortlist::Queue::kCoolest]) {
      const bool would_fit =
          !resting &&
          coolest->job.heat.value * pacer_->least_power(cpu_number) <= headroom_without_cooling_c;
      const bool cooling = std::ranges::any_of(
          cpu.domains(), [&](std::uint32_t domain) { return ledgers_[domain].cooling; });
      grant.reason = !would_fit ? Reason::kTooHot : cooling ? Reason::kCoolingFor : Reason::kNoTask;
    }
  }
}

// A long queue must go round within the maximum wait. Its tasks then take several turns in a slot,
// in the kernel side's order, so that the daemon need not step more often.
void Placement::shorten_turns(int cpu) {
  constexpr double kLeastDuty = 0.05;
  constexpr double kMuchHotter = 1.3;
  const Shortlist::Queue& queue = shortlist_->queue(cpu);
  Grant& grant = grants_[cpu];
  const auto length = static_cast<double>(queue.length);
  const double fair_c = grant.fair_c.value_or(0);
  const double mean_c = (queue.total_heat_c + 1) / std::max(length, 1.0);
  // A cool task that fills a long queue's rests takes its heat from the others.
  const auto& coolest = queue.best[Shortlist::Queue::kCoolest];
  const double coolest_c = queue.was_long && coolest ? coolest->job.heat.value : 0;
  const double filler_c = coolest_c < fair_c ? coolest_c : 0;
  const double duty = std::clamp((fair_c - filler_c) / (mean_c - filler_c),
                                 std::max(request_->tuning.min_duty, kLeastDuty), 1.0);
  const double round_s = duty * to_seconds(request_->tuning.round());
  grant.round = from_seconds(round_s);
  if (!grant.pick || grant.reason == Reason::kReplay || grant.reason == Reason::kNewcomer ||
      length * request_->slot_s <= round_s) {
    return;
  }
  const Task& task = (*tasks_)[*grant.pick];
  if (const double turn_s = round_s * task.weight / queue.total_weight; turn_s < request_->slot_s) {
    grant.turn = std::max(from_seconds(turn_s), Grant::kShortestTurn);
    grant.ceiling_c = std::max(grant.ceiling_c, kMuchHotter * task.heat_c);
  }
}

}  // namespace coolsched
