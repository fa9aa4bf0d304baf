#include "tools/machine/program.h"

#include <algorithm>
#include <utility>

namespace coolsched::machine {

Program::Copy::Copy(Program& program, Thread& its_thread, size_t its_index)
    : thread(its_thread),
      index(its_index),
      alarm(program.kernel_->events(),
            [this, kernel = program.kernel_] {
              if (thread.runnable) {
                kernel->give_work(thread, 0);
              } else {
                kernel->wake(thread);
              }
            }),
      released_at(program.start_) {}

Program::Program(Kernel& kernel, const Work& work, Nanos start, Window window, std::uint64_t seed)
    : kernel_(&kernel),
      work_(&work),
      start_(start),
      window_(window),
      period_(work.duty < 1 ? Work::kDutyPeriod : work.period),
      job_s_(work.duty < 1 ? work.duty * to_seconds(Work::kDutyPeriod) : to_seconds(work.work)),
      random_(seed),
      starter_(kernel.events(), [this] {
        for (Copy& copy : copies_) {
          kernel_->fork(copy.thread);
        }
      }) {
  for (int index = 0; index < work.count; ++index) {
    Thread& thread =
        kernel.create({.name = work.name,
                       .nice = work.nice,
                       .allowed = work.cpus.value_or(CpuSet().set()),
                       .load = {.heat_c = work.heat_c,
                                .memory = work.memory,
                                .runtime_left = work.lifetime.value_or(Nanos::max())}});
    thread.resume = [this, &copy = copies_.emplace_back(*this, thread, index)] { resume(copy); };
  }
  starter_.start_at(start);
  if (period_) {
    const auto first =
        std::max<Nanos::rep>(0, (window.from - start + *period_ - Nanos(1)) / *period_);
    score_.jobs = work.count * std::max<Nanos::rep>(0, ((window.to - start) / *period_) - first);
  }
}

void Program::resume(Copy& copy) {
  Thread& thread = copy.thread;
  if (work_->lifetime && thread.load.runtime_left <= Nanos::zero()) {
    kernel_->exit(thread);
    thread.load.runtime_left = *work_->lifetime;
    kernel_->fork(thread);
  } else if (period_) {
    run_periodic(copy);
  } else if (work_->on) {
    run_on_and_off(copy);
  } else if (work_->off > Nanos::zero()) {
    run_sleeper(copy);
  } else if (work_->sync == Sync::kRing) {
    pass_token(copy);
  } else if (work_->sync != Sync::kNone) {
    meet_at_barrier(copy);
  } else {
    kernel_->give_work(thread, Load::kEndless);
  }
}

void Program::run_periodic(Copy& copy) {
  const Nanos now = kernel_->now();
  if (std::exchange(copy.has_job, true)) {
    const Nanos ends_at = copy.released_at + *period_;
    if (copy.released_at >= window_.from && ends_at <= window_.to) {
      score_.jobs_in_time += now - copy.released_at <= work_->deadline.value_or(*period_) ? 1 : 0;
      if (copy.job_s > 0) {
        score_.stretches.push_back(to_seconds(now - copy.released_at) / copy.job_s);
      }
    }
    copy.released_at = ends_at;
  }
  while (now > copy.released_at + *period_) {
    copy.released_at += *period_;
  }
  copy.job_s = job_s_ * random_.uniform(1 - work_->vary, 1 + work_->vary);
  kernel_->give_work(copy.thread, copy.job_s);
  sleep_until(copy, copy.released_at);
}

void Program::run_on_and_off(Copy& copy) {
  const Nanos cycle = *work_->on + work_->off;
  const Nanos began_at = kernel_->now() - ((kernel_->now() - start_) % cycle);
  if (kernel_->now() < began_at + *work_->on) {
    kernel_->give_work(copy.thread, Load::kEndless);
    copy.alarm.start_at(began_at + *work_->on);
  } else {
    sleep_until(copy, began_at + cycle);
  }
}

void Program::run_sleeper(Copy& copy) {
  count_round();
  kernel_->give_work(copy.thread, job_s_);
  sleep_until(copy, kernel_->now() + work_->off);
}

void Program::meet_at_barrier(Copy& copy) {
  if (++arrived_ == copies_.size()) {
    arrived_ = 0;
    count_round();
    for (Copy& each : copies_) {
      kernel_->give_work(each.thread, job_s_);
      kernel_->wake(each.thread, &copy.thread);
    }
  } else if (work_->sync == Sync::kSpin) {
    kernel_->give_work(copy.thread, Load::kEndless);
  } else {
    kernel_->sleep(copy.thread);
  }
}

void Program::pass_token(Copy& copy) {
  // From its write to its next read, in which the thread that it has woken may preempt it.
  constexpr double kWayToSleepS = 3e-6;
  if (std::exchange(copy.has_job, false)) {
    holder_ = (copy.index + 1) % copies_.size();
    if (holder_ == 0) {
      count_round();
    }
    kernel_->give_work(copy.thread, kWayToSleepS);
    kernel_->wake(copies_[holder_].thread, &copy.thread, Wake::kSync);
  } else if (holder_ == copy.index) {
    copy.has_job = true;
    kernel_->give_work(copy.thread, job_s_);
  } else {
    kernel_->sleep(copy.thread);
  }
}

void Program::sleep_until(Copy& copy, Nanos when) {
  if (when > kernel_->now()) {
    copy.alarm.start_at(when);
    kernel_->sleep(copy.thread);
  }
}

void Program::count_round() {
  score_.rounds += kernel_->now() >= window_.from ? 1 : 0;
}

}  // namespace coolsched::machine
