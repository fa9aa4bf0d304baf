// The level and the CPU that a task's jobs get, far below the cap.
#include <gtest/gtest.h>

#include "daemon/governor/governor.h"

namespace coolsched {
namespace {

using namespace std::chrono_literals;

// One task, last on CPU 0, with a job in each 10 ms that is due by the next.
class KeptJobs : public testing::Test {
 protected:
  KeptJobs() {
    const std::vector<double> levels_mhz{500, 1000, 1500, 2000};
    governor_.set_cpufreq({{0b01, levels_mhz, 0, 3}, {0b10, levels_mhz, 0, 3}});
    governor_.observe(0, 33);
    governor_.tasks().identify(0, {.rule_c = 10, .deadline = kPeriod});
  }

  // Real-time tasks take `stolen` of each period on CPU 0. Returns the limit of the jobs' CPU.
  double limit_after(int count, Nanos work, Nanos stolen = {}) {
    for (int job = 0; job < count; ++job) {
      now_ += kPeriod;
      governor_.tasks().report(0, {.ran = work, .woke_at = now_ - kPeriod}, now_);
      governor_.tasks().report_jobs(0,
                                    {.count = {.jobs = 1},
                                     .released_at = now_ - kPeriod,
                                     .last_work = work,
                                     .last_period = kPeriod,
                                     .most_work = work},
                                    now_);
      governor_.report_cpu(0, {work, kPeriod - work - stolen}, now_);
      governor_.report_cpu(1, {.idle = kPeriod}, now_);
      governor_.step(now_);
    }
    return governor_.plan().limits_mhz[cpu()].value_or(2000);
  }

  int cpu() { return governor_.tasks()[0].jobs.cpu; }
  void pin() { governor_.tasks().set_affinity(0, 0b01); }

 private:
  static constexpr Nanos kPeriod = 10ms;

  Governor governor_{2,
                     {{.cpus = 0b11, .poles = {{0.1, 1}}, .poles_given = true}},
                     {.cap_c = 73},
                     {},
                     {.sigmas = 0, .fixed_c = 0}};
  Nanos now_{};
};

TEST_F(KeptJobs, RunAtTheTopLevelUntilTheyAreKnownAndThenAtTheSlowestThatIsInTime) {
  EXPECT_EQ(limit_after(4, 4ms), 2000);
  EXPECT_EQ(limit_after(20, 4ms), 1000);
}

TEST_F(KeptJobs, KeepTheLevelOfOneLongJobForAWhile) {
  limit_after(200, 2ms);
  EXPECT_EQ(limit_after(1, 6ms), 1500);
  EXPECT_EQ(limit_after(60, 2ms), 1500);
  EXPECT_EQ(limit_after(70, 2ms), 500);
}

TEST_F(KeptJobs, LeaveACpuThatRealTimeTasksUse) {
  limit_after(100, 4ms);
  EXPECT_EQ(cpu(), 0);
  EXPECT_EQ(limit_after(100, 4ms, 500us), 1000);
  EXPECT_EQ(cpu(), 1);
}

TEST_F(KeptJobs, ThatCannotLeaveItRunFaster) {
  pin();
  EXPECT_EQ(limit_after(500, 4ms, 3ms), 1500);
  EXPECT_EQ(cpu(), 0);
}

}  // namespace
}  // namespace coolsched
