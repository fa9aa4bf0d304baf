#include "daemon/service/replay.h"

#include <fmt/core.h>

#include <array>
#include <cmath>

#include "formats/jobs/job_file.h"
#include "formats/jobs/json_writer.h"
#include "policies/paper/online/simulation.h"
#include "support/text.h"

namespace coolsched {
namespace {

// A job's task waits from the start to the end, and the kernel ejects a scheduler after 30 s of
// that.
constexpr Nanos kLongestPlan = std::chrono::seconds(12);
constexpr Nanos kLongestReplay = std::chrono::seconds(20);
constexpr size_t kMostPlayers = 1024;
constexpr Slot kMostReplayWork = 20'000;  // choosing must not hold up the loop

int whole_field(const Request& request, std::string_view key) {
  const double value = request.number(key);
  if (value < 0 || value > INT32_MAX || value != std::floor(value)) {
    throw BadInput(fmt::format("{} must be a whole number, 0 or more", key));
  }
  return static_cast<int>(value);
}

}  // namespace

std::string Replay::answer(const Request& request, int client, const Governor& governor,
                           Nanos now) {
  const std::string& action = request.text("action");
  if (action == "begin") {
    begin(request, client, governor, now);
  } else if (state_ == State::kNone || client != client_) {
    throw Failure(
        "the daemon has no replay of yours, after a restart or another's begin; try again");
  } else if (action == "add" && state_ == State::kLoading) {
    add(request);
    gives_up_at_ = now + kLongestReplay;
  } else if (action == "hold" && state_ == State::kLoading) {
    choose(governor.tuning());
  } else if (action == "go" && state_ == State::kHolding) {
    state_ = State::kWaking;
  } else if (action != "status" && state_ != State::kFailed) {
    throw BadInput(
        fmt::format("a replay cannot {} now; the order is begin, add, hold, go", quote(action)));
  }
  return report();
}

void Replay::begin(const Request& request, int client, const Governor& governor, Nanos now) {
  // One that is still loading holds nothing, and its client may have just ended.
  if (under_way() && state_ != State::kLoading) {
    throw Failure(fmt::format("process {} is replaying jobs; wait until it ends", client_));
  }
  const auto cpu = static_cast<size_t>(whole_field(request, "cpu"));
  const auto& cpus = governor.machine().cpus;
  if (cpu >= cpus.size() || !cpus[cpu].capped() || !cpus[cpu].online) {
    throw BadInput(fmt::format("CPU {} is not under the cap; `coolctl status` lists those", cpu));
  }
  const Number cooling = parse_cooling(request.text("cooling"));
  *this = {};
  state_ = State::kLoading;
  client_ = client;
  cpu_ = static_cast<int>(cpu);
  cooling_ = cooling;
  gives_up_at_ = now + kLongestReplay;
}

void Replay::add(const Request& request) {
  const int pid = whole_field(request, "pid");
  const std::string& row = request.text("job");
  if (workers_.size() == kMostPlayers) {
    throw BadInput(fmt::format("a replay takes at most {} jobs; use fewer", kMostPlayers));
  }
  if (pid == client_ || std::ranges::count(workers_, pid, &Worker::pid) > 0) {
    throw BadInput("each job needs a thread of its own, other than the main one");
  }
  workers_.push_back({.pid = pid});
  rows_ += row + "\n";
}

void Replay::choose(const Tuning& tuning) {
  const JobSet jobs = parse_jobs(decode_text("replay", "r,d,h,w,p\n" + rows_));
  if (jobs.size() != workers_.size()) {
    throw BadInput("each job must be one row: release,deadline,heat[,weight[,length]]");
  }
  for (Slot work = 0; const Job& job : jobs) {
    work += job.length;
    if (work > kMostReplayWork) {
      throw BadInput(fmt::format("a replay takes at most {} slots of work", kMostReplayWork));
    }
  }
  std::vector<std::optional<JobId>> choices;
  const auto policy = find_policy(tuning.policy).make(tuning.seed);
  Simulation simulation(jobs, *policy, {cooling_});
  while (const auto turn = simulation.next_turn()) {
    if (turn->slot >= kLongestPlan / tuning.slot) {
      throw BadInput(fmt::format(
          "a job would run in slot {}, and a replay may last {}, which is {} slots; use `coolsim "
          "run`, or a shorter --slot for the daemon",
          turn->slot, format_duration(kLongestPlan), kLongestPlan / tuning.slot));
    }
    choices.resize(static_cast<size_t>(turn->slot));
    choices.emplace_back(turn->job);
  }
  choices_ = std::move(choices);
  policy_ = tuning.policy;
  slot_length_ = tuning.slot;
  state_ = State::kStarting;
}

std::string Replay::report() const {
  constexpr std::array<std::string_view, 8> kStates{"none",   "loading", "starting", "holding",
                                                    "waking", "running", "done",     "failed"};
  JsonFields fields;
  fields.add("state", kStates.at(static_cast<size_t>(state_)));
  fields.add("slot", slot_).add("slots", choices_.size());
  if (state_ == State::kFailed) {
    fields.add("error", error_);
  } else if (state_ == State::kDone) {
    std::vector<std::string> turns;
    for (const Observed& seen : observed_) {
      JsonFields turn;
      turn.add("slot", seen.slot).add("job", seen.job).add("ran_s", to_seconds(seen.ran));
      turns.push_back(turn.object());
    }
    fields.add("policy", policy_).add("slot_s", to_seconds(slot_length_));
    fields.add("unfaithful_slots", unfaithful_slots_).add_json("turns", json_array(turns));
  }
  return fields.object();
}

void Replay::steer(Governor& governor, const Bridge& bridge, Nanos now) {
  if (!under_way()) {
    return;
  }
  try {
    check_workers(governor, bridge);
    advance(governor, bridge, now);
  } catch (const Failure& failure) {
    abandon(governor, failure.what());
  }
  steered_at_ = now;
}

void Replay::abandon(Governor& governor, const std::string& why) {
  if (under_way()) {
    release_workers(governor);
    state_ = State::kFailed;
    error_ = why;
  }
}

void Replay::advance(Governor& governor, const Bridge& bridge, Nanos now) {
  if (now > gives_up_at_) {
    throw Failure(fmt::format(
        "it got to slot {} of {} in the {} allowed; let the CPU cool, or take other work off it",
        slot_, choices_.size(), format_duration(kLongestReplay)));
  }
  const auto task_of = [&](const Worker& worker) -> const Task& {
    return governor.tasks()[worker.task.value()];
  };
  // The real cap and overdue tasks come first, and a step may come early. The slot then goes on.
  const bool followed = governor.plan().grants[cpu_].reason == Reason::kReplay;
  followed_ += followed ? now - steered_at_ : Nanos::zero();
  if (state_ == State::kStarting) {
    hold_workers(governor, bridge);
    gives_up_at_ = now + kLongestReplay;
    state_ = State::kHolding;
  } else if (state_ == State::kWaking && followed_ >= 2 * slot_length_ &&
             std::ranges::all_of(workers_,
                                 [&](auto& worker) { return task_of(worker).runnable; })) {
    open_slot(governor);
    state_ = State::kRunning;
  } else if (state_ == State::kRunning && followed_ >= slot_length_ * 3 / 4) {
    close_slot(governor);
  }
  if (state_ == State::kRunning && slot_ == choices_.size()) {
    release_workers(governor);
    state_ = State::kDone;
  } else if (state_ == State::kRunning) {
    const auto job = choices_[slot_];
    governor.set_script(Script{cpu_, job ? workers_[*job].task : std::nullopt});
  } else if (state_ == State::kWaking) {
    // A thread that wakes on an idle, open CPU gets it at once. An idle lead-in takes it back.
    governor.set_script(Script{cpu_, std::nullopt});
  }
}

void Replay::hold_workers(Governor& governor, const Bridge& bridge) {
  for (Worker& worker : workers_) {
    const auto task = bridge.find(worker.pid);
    if (!task || bridge.origin(*task).tgid != client_) {
      throw Failure(fmt::format(
          "thread {} is not the client's under sched_ext; run it in the daemon's pid namespace, "
          "and not as a real-time task",
          worker.pid));
    }
    worker.task = task;
    governor.tasks().hold(*task, true);
  }
}

void Replay::check_workers(const Governor& governor, const Bridge& bridge) {
  // An exiting task is exempt, and the client's row stays for as long as its threads are held.
  const auto client = bridge.find(client_);
  bool all_live = client && !governor.tasks()[*client].exempt;
  for (Worker& worker : workers_) {
    // Rows are reused, so one that has changed hands is no longer ours to release.
    if (worker.task &&
        (!governor.tasks()[*worker.task].live || bridge.origin(*worker.task).pid != worker.pid)) {
      worker.task.reset();
      all_live = false;
    }
  }
  if (!all_live) {
    throw Failure("the client or one of its threads has ended or left sched_ext");
  }
}

// The last slot's task runs on until the new grant reaches its CPU, so it needs more to count,
// unless this slot is its own too.
std::vector<Replay::Observed> Replay::observe(const Governor& governor) const {
  const auto slot = static_cast<Slot>(slot_);
  const bool follows_a_turn = !observed_.empty() && observed_.back().slot + 1 == slot;
  std::vector<Observed> turns;
  for (JobId job = 0; job < workers_.size(); ++job) {
    const Nanos ran = governor.tasks()[workers_[job].task.value()].runtime - workers_[job].runtime;
    const bool lingers = follows_a_turn && observed_.back().job == job && choices_[slot_] != job;
    if (ran > (lingers ? followed_ * 2 / 3 : slot_length_ / 3)) {
      turns.push_back({slot, job, ran});
    }
  }
  return turns;
}

// A grant that took effect late gets time to make up for it. One that never does is reported.
void Replay::close_slot(const Governor& governor) {
  constexpr int kMostStretch = 3;
  const std::vector<Observed> turns = observe(governor);
  const auto chosen = choices_[slot_];
  const bool faithful = chosen ? turns.size() == 1 && turns.front().job == *chosen : turns.empty();
  if (!faithful && followed_ < kMostStretch * slot_length_) {
    return;
  }
  observed_.insert(observed_.end(), turns.begin(), turns.end());
  unfaithful_slots_ += faithful ? 0 : 1;
  ++slot_;
  open_slot(governor);
}

void Replay::open_slot(const Governor& governor) {
  for (Worker& worker : workers_) {
    worker.runtime = governor.tasks()[worker.task.value()].runtime;
  }
  followed_ = {};
}

void Replay::release_workers(Governor& governor) {
  governor.set_script(std::nullopt);
  for (Worker& worker : workers_) {
    if (const auto task = std::exchange(worker.task, std::nullopt)) {
      governor.tasks().hold(*task, false);
    }
  }
}

}  // namespace coolsched
