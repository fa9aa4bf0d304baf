// What is known of the jobs of one task that has a deadline. Work is time at the top level.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "support/units.h"

namespace coolsched {

struct JobCount {
  JobCount& operator+=(const JobCount& more) {
    jobs += more.jobs;
    missed += more.missed;
    return *this;
  }

  std::uint64_t jobs = 0;
  std::uint64_t missed = 0;
};

// The news of a task's jobs since the last step. bpf/jobs.bpf.h says how they are counted.
struct JobReport {
  JobCount count;
  Nanos released_at{};  // when it last woke
  bool is_awake = false;
  std::uint64_t late = 0;  // the deadlines that have passed since, if it is awake
  Nanos work{};            // that it has done since
  Nanos last_work{};       // of the job before
  Nanos last_period{};     // from that one's release to the next; 0 if these two tell nothing
  Nanos most_work{};       // of any job since the last report
};

class Jobs {
 public:
  static constexpr int kFarBehind = 3;  // as CS_FAR_BEHIND

  enum class State : std::uint8_t {
    kStopped,  // no job is expected
    kKept,     // a CPU, a level and heat are kept for them
    // In the others it has been given up, and is a task like any other.
    kTooHot,
    kTooLong,    // no CPU has the time
    kSleepless,  // it is far behind, and has had its chance to catch up
  };

  Jobs() = default;
  explicit Jobs(Nanos deadline) : deadline_(deadline) {}

  void learn(const JobReport& report, Nanos now);
  // Notes why its jobs may be late, which they may also be while it is kept.
  void fall_short(State why, Nanos now);

  [[nodiscard]] Nanos deadline() const { return deadline_; }
  [[nodiscard]] bool is_kept() const { return state == State::kKept; }
  [[nodiscard]] bool is_expected(Nanos now) const;
  [[nodiscard]] bool is_sleepless(Nanos now) const { return now < paused_until_; }
  [[nodiscard]] bool is_late() const { return last_.late > 0; }
  [[nodiscard]] bool is_far_behind() const { return last_.late >= kFarBehind; }
  // Why it has lately missed deadlines, if we know.
  [[nodiscard]] std::optional<State> out_of_reach(Nanos now) const;

  // Until they are measured, jobs are taken to need up to half of their time, and some a little
  // more.
  [[nodiscard]] bool is_known() const;
  [[nodiscard]] double mean_work_s() const;
  [[nodiscard]] double longest_work_s() const;
  [[nodiscard]] double period_s() const;
  // The work that one more job in time is likely to cost. Nothing if its jobs may never end.
  [[nodiscard]] std::optional<double> cost_s() const;
  // The time in which a job must be done: by its deadline, and before the next comes.
  [[nodiscard]] double window_s() const;

  // The job under way, if it is awake, and the one that its next wake-up will release.
  struct Job {
    Nanos release{};
    Nanos due{};
    double work_left_s = 0;  // if it is as long as any has been, and with time to spare
  };
  [[nodiscard]] std::optional<Job> present() const;
  [[nodiscard]] Job next(Nanos now) const;

  [[nodiscard]] const JobCount& count() const { return count_; }
  [[nodiscard]] const JobCount& news() const { return last_.count; }  // of the last step

  State state = State::kStopped;
  int cpu = 0;  // that is kept for them, or was last tried

 private:
  static constexpr Nanos kNever = Nanos::min() / 2;

  void take_sample(const JobReport& report);
  void limit_catching_up(const JobReport& report, Nanos now);

  Nanos deadline_{};
  JobReport last_;
  Nanos learnt_at_{};
  bool was_kept_ = false;
  JobCount count_;
  unsigned samples_ = 0;
  double mean_work_s_ = 0;
  double period_s_ = 0;
  std::array<Nanos, 2> most_work_{};  // in this block of samples, and in the one before
  Nanos forgiven_work_{};             // of the present job, which no longer counts as catching up
  Nanos paused_until_ = kNever;
  unsigned pauses_ = 1;  // the length of the next, in units of kCatchUp
  Nanos missed_at_ = kNever;
  Nanos fell_short_at_ = kNever;
  State shortfall_ = State::kKept;
};

// "stopped", "kept", "too-hot", "too-long" or "sleepless".
std::string_view name_of(Jobs::State state);

}  // namespace coolsched
