#include "daemon/governor/shortlist.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace coolsched {
namespace {

using Queue = Shortlist::Queue;

constexpr size_t kLongQueue = 32;

// A nice value acts through the deadline and the virtual time: every slice is worth the same.
Entry entry_for(TaskId id, const Task& task) {
  return {.id = id,
          .job = {.heat = {task.heat_c},
                  .deadline = task.deadline.count(),
                  .virtual_time = task.virtual_s},
          .waiting_since = task.waiting_since};
}

void offer(Queue& queue, const Entry& entry, const Policy& policy) {
  const auto beats = [&](Queue::Role role) {
    const std::optional<Entry>& holder = queue.best[role];
    return !holder || policy.prefers(entry.job, holder->job);
  };
  if (beats(Queue::kSecond)) {
    queue.best[Queue::kSecond] = entry;
    if (beats(Queue::kFirst)) {
      std::swap(queue.best[Queue::kFirst], queue.best[Queue::kSecond]);
    }
  }
  const double heat_c = entry.job.heat.value;
  // Whatever may fill in also fits, so one who loses to the filler cannot be the first that fits.
  const bool may_fill = heat_c <= queue.fill_c;
  if (heat_c <= queue.headroom_c && (!may_fill || beats(Queue::kFilling))) {
    if (may_fill) {
      queue.best[Queue::kFilling] = entry;
    }
    if (beats(Queue::kFitting)) {
      queue.best[Queue::kFitting] = entry;
    }
  }
  if (auto& coolest = queue.best[Queue::kCoolest]; !coolest || entry.job.heat < coolest->job.heat) {
    coolest = entry;
  }
}

// A queue of hundreds takes seconds to go round, and a shell command would need dozens of rounds.
// So a task that has just woken gets a head start, though only of one turn in four.
void offer_head_start(Queue& queue, const CpuState& cpu, const Task& task, Entry entry, Nanos now) {
  constexpr Nanos kHeadStart = std::chrono::milliseconds(50);
  constexpr Nanos kJustWoken = std::chrono::seconds(1);
  constexpr unsigned kTurnsBetween = 3;
  if (task.woke_at > std::max(queue.newest_woke_at, now - kJustWoken) &&
      task.ran_since_waking < kHeadStart && cpu.turns_since_newcomer >= kTurnsBetween) {
    entry.reason = Reason::kNewcomer;
    queue.best[Queue::kNewest] = entry;
    queue.newest_woke_at = task.woke_at;
  }
}

// A kernel thread goes first until it is well ahead of its fair share, so that one that never rests
// cannot starve the others.
void offer_kthread(Queue& queue, const CpuState& cpu, const Task& task, Entry entry) {
  auto& oldest = queue.best[Queue::kKthread];
  if (task.kthread && cpu.clock.ahead_s(task.virtual_s) < FairClock::kMostLeadS &&
      (!oldest || task.waiting_since < oldest->waiting_since)) {
    entry.reason = Reason::kKthread;
    oldest = entry;
  }
}

// A light task pays for a whole slot, or a burst, with seconds of virtual time. It may hold a lock,
// so whatever its debt, its short turns go on at two thirds of its share of the time.
void offer_short_turn(Queue& queue, TaskId id, const Task& task, double heaviest, Nanos now) {
  constexpr double kRate = 2.0 / 3;
  const Nanos due_by =
      now - from_seconds(to_seconds(Grant::kShortestTurn) * heaviest / (kRate * task.weight));
  if (task.waiting_since < due_by &&
      (!queue.owed_a_turn || task.waiting_since < queue.owed_since)) {
    queue.owed_a_turn = id;
    queue.owed_since = task.waiting_since;
  }
}

void weigh(Queue& queue, const TaskTable& tasks, const Task& task, Nanos now) {
  using namespace std::chrono_literals;
  const double feared_c = task.feared_c;
  queue.weighted_heat_c += task.weight * tasks.likely_c(task);
  queue.weighted_feared_c += task.weight * feared_c;
  queue.least_feared_c = std::min(queue.least_feared_c, feared_c);
  queue.most_heat_c = std::max(queue.most_heat_c, task.heat_c);
  queue.sleeper_waits = queue.sleeper_waits || (now - task.woke_at < 250ms &&
                                                task.waiting_since < now - 3ms && !task.kthread);
}

int urgency(Reason reason) {
  switch (reason) {
    case Reason::kKthread:
      return 4;
    case Reason::kNewcomer:
      return 3;
    case Reason::kOverdue:
      return 2;
    case Reason::kProbe:
      return 1;
    default:
      return 0;
  }
}

}  // namespace

void Shortlist::open_queues(const Policy& policy) {
  for (size_t number = 0; number < queues_.size(); ++number) {
    Queue& queue = queues_[number];
    if (queue.length > 0) {
      queue = {.was_long = queue.length >= kLongQueue};
    }
    queue.least_virtual_s = queue.headroom_c = queue.fill_c = kAnyHeat;
    for (const std::uint32_t index : machine_->cpus[number].domains()) {
      const DomainModel::Budget& budget = machine_->domains[index].budget;
      const Cores& cores = machine_->domains[index].model.cores();
      const double below_peak_c =
          budget.forecast.core_decay *
          (cores.peak_c() - cores.rise_c(machine_->cpus[number].core_in(index)));
      queue.headroom_c =
          std::min(queue.headroom_c, budget.on_core_c(budget.headroom_c, below_peak_c));
      queue.fill_c =
          std::min({queue.fill_c, queue.headroom_c,
                    budget.on_core_c(policy.fill_in_limit(budget.holding_c), below_peak_c)});
    }
    if (const auto levels = machine_->cpus[number].cpufreq) {
      queue.headroom_c /= machine_->cpufreq[*levels].least_power();
      queue.fill_c /= machine_->cpufreq[*levels].least_power();
    }
  }
}

void Shortlist::scan(TaskTable& tasks, const Policy& policy, const Tuning& tuning, Nanos now) {
  open_queues(policy);
  missed.clear();
  const double was_heaviest = std::exchange(heaviest_, 0);
  missed.reserve(std::bit_ceil(tasks.contenders().size()));
  entries_.reserve(queues_.size() * (Queue::kRoles + 1));
  // The last third of the wait is for cooling down, and for others who are overdue too.
  const Nanos overdue_before = now - tuning.max_wait * 2 / 3;
  constexpr double kCostlyTurn = 4;
  const double turn_s = kCostlyTurn * to_seconds(tuning.slot);
  for (const TaskId id : tasks.contenders()) {
    tasks.reprice(id);
    Task& task = tasks[id];
    const CpuState& cpu = machine_->cpus[task.cpu];
    if (!cpu.capped() || now < task.skipped_until) {
      continue;
    }
    if (task.waiting_since < now) {
      task.longest_wait = std::max(task.longest_wait, now - task.waiting_since);
      if (task.deadline < now) {
        ++task.missed_deadlines;
        task.deadline = now + TaskTable::period(task);
        missed.push_back(id);
      }
    }
    Queue& queue = queues_[task.cpu];
    // A new task joins a long queue at the back, or a stream of them would always be first.
    if (queue.was_long && cpu.clock.ahead_s(task.virtual_s) < 0 && task.runtime == Nanos::zero()) {
      task.virtual_s += to_seconds(tuning.slot) / task.weight - cpu.clock.ahead_s(task.virtual_s);
    }
    task.virtual_s = cpu.clock.bounded(task.virtual_s, turn_s / task.weight);

    ++queue.length;
    queue.total_heat_c += task.heat_c;
    queue.total_weight += task.weight;
    heaviest_ = std::max(heaviest_, task.weight);
    if (!machine_->cpufreq.empty()) {
      tasks.update_feared(task, now);
      weigh(queue, tasks, task, now);
    }
    queue.least_virtual_s = std::min(queue.least_virtual_s, task.virtual_s);
    Entry entry = entry_for(id, task);
    offer(queue, entry, policy);
    offer_head_start(queue, cpu, task, entry, now);
    offer_kthread(queue, cpu, task, entry);
    if (kLight * task.weight < was_heaviest) {
      offer_short_turn(queue, id, task, was_heaviest, now);
    }
    auto& oldest = queue.best[Queue::kOverdue];
    if (task.waiting_since < (oldest ? oldest->waiting_since : overdue_before)) {
      entry.reason = Reason::kOverdue;
      oldest = entry;
    }
  }
  level_clocks();
  gather();
}

// Each CPU's lead is bounded over the rest of its domain, and each domain's over the machine.
void Shortlist::level_clocks() {
  const auto least_lead_s = [&](const Domain& domain) {
    double least_s = kAnyHeat;
    for (const int cpu : domain.cpus) {
      least_s =
          queues_[cpu].length > 0 ? std::min(least_s, machine_->cpus[cpu].clock.lead_s) : least_s;
    }
    return least_s;
  };
  double machine_s = kAnyHeat;
  for (size_t cpu = 0; cpu < queues_.size(); ++cpu) {
    if (queues_[cpu].length > 0) {
      machine_->cpus[cpu].clock.follow(queues_[cpu].least_virtual_s);
      machine_s = std::min(machine_s, machine_->cpus[cpu].clock.lead_s);
    }
  }
  for (const Domain& domain : machine_->domains) {
    const double domain_s = least_lead_s(domain);
    if (domain.model.spec().is_bound || domain_s == kAnyHeat) {
      continue;
    }
    for (const int cpu : domain.cpus) {
      double& lead_s = machine_->cpus[cpu].clock.lead_s;
      lead_s = std::clamp(lead_s - domain_s, 0.0, FairClock::kMostLeadS) +
               std::min(domain_s - machine_s, FairClock::kMostLeadS);
    }
  }
}

void Shortlist::gather() {
  entries_.clear();
  has_overdue_ = false;
  for (size_t cpu = 0; cpu < queues_.size(); ++cpu) {
    auto& best = queues_[cpu].best;
    if (queues_[cpu].length < kLongQueue) {
      best[Queue::kNewest].reset();
    }
    has_overdue_ = has_overdue_ || best[Queue::kOverdue].has_value();
    const auto first = static_cast<std::ptrdiff_t>(entries_.size());
    // Backwards, so that a task is listed under its most urgent reason.
    for (auto role = best.rbegin(); role != best.rend(); ++role) {
      const std::optional<Entry>& entry = *role;
      if (entry && std::ranges::find(entries_.begin() + first, entries_.end(), entry->id,
                                     &Entry::id) == entries_.end()) {
        Candidate& job = entries_.emplace_back(*entry).job;
        job.virtual_time = machine_->cpus[cpu].clock.to_shared(job.virtual_time);
      }
    }
  }
}

void Shortlist::promote(const TaskTable& tasks, TaskId id, Reason reason) {
  const auto listed = std::ranges::find(entries_, id, &Entry::id);
  Entry& entry =
      listed != entries_.end() ? *listed : entries_.emplace_back(entry_for(id, tasks[id]));
  entry.reason = urgency(reason) > urgency(entry.reason) ? reason : entry.reason;
}

void Shortlist::sort(const Policy& policy) {
  std::ranges::sort(entries_, [&](const Entry& a, const Entry& b) {
    if (a.reason != b.reason) {
      return urgency(a.reason) > urgency(b.reason);
    }
    return a.reason == Reason::kPolicy ? policy.prefers(a.job, b.job)
                                       : a.waiting_since < b.waiting_since;
  });
}

}  // namespace coolsched
