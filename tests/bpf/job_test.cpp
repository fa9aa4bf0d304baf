// Tasks that have a deadline: their counts, their lead, and its end.
#include "fixture.h"

namespace coolsched::machine {
namespace {

class BpfJobs : public Bpf {
 protected:
  cs_jobs& give_deadline(const Thread& thread, Nanos deadline) {
    cs_jobs& jobs = row_of(thread).jobs;
    jobs.deadline_ns = deadline.count();
    return jobs;
  }

  // On CPU 0, with an account that pays for this much run time in each slot.
  void lead(const Thread& thread, Nanos deadline, Nanos paid_for = 2 * kSlot, __u8 rank = 1) {
    cs_jobs& jobs = give_deadline(thread, deadline);
    jobs.cpu = 1;
    jobs.rank = rank;
    cs_grant& grant = table.staged[0];
    grant.jobs[grant.job_count++] = id_of(thread);
    grant.job_heat = kHeat * paid_for.count();
  }
};

TEST_F(BpfJobs, EachWakeUpIsAJobAndItsWorkAndPeriodAreMeasured) {
  const Thread& other = start_sleeper({.allowed = 0b10}, 4ms, 6ms);
  const cs_jobs& jobs = give_deadline(start_sleeper({.allowed = 0b01}, 4ms, 6ms), 5ms);
  run(1005ms);
  EXPECT_EQ(jobs.count, 101);  // it was awake when it got its deadline
  EXPECT_EQ(jobs.missed, 0);
  EXPECT_NEAR(jobs.last_work_ns, 4e6, 1e4);
  EXPECT_NEAR(jobs.last_period_ns, 10e6, 1e4);
  EXPECT_EQ(row_of(other).jobs.count, 0);
}

TEST_F(BpfJobs, ALateJobIsMissedOnceForEachDeadlineThatPasses) {
  const cs_jobs& once = give_deadline(start_sleeper({.allowed = 0b01}, 4ms, 6ms), 3ms);
  const cs_jobs& thrice = give_deadline(start_sleeper({.allowed = 0b10}, 7ms, 3ms), 2ms);
  run(1005ms);
  EXPECT_EQ(once.missed, 100);
  EXPECT_EQ(once.count, 101);
  EXPECT_NEAR(thrice.missed, 300, 3);
  EXPECT_NEAR(thrice.count, 300, 3);
}

// 12 ms of work in 20 is a job that was late, and one that followed it at once and was in time.
TEST_F(BpfJobs, ALoopThatWakesOnItsBeatAgainHasCaughtUp) {
  const cs_jobs& jobs = give_deadline(start_sleeper({.allowed = 0b01}, 12ms, 8ms), 10ms);
  run(1005ms);
  EXPECT_EQ(jobs.missed, 50);
  EXPECT_NEAR(jobs.count, 100, 1);
  EXPECT_NEAR(jobs.last_work_ns, 6e6, 1e4);
}

TEST_F(BpfJobs, AJobThatLeadsPassesHeavierTasksAndAnEmptyBucket) {
  const Thread& busy = start_busy({.nice = -10, .allowed = 0b01});
  const Thread& loop = start_sleeper({.allowed = 0b01}, 9ms, 7ms);
  lead(loop, 10ms);
  run(100ms);
  run(1600ms);
  EXPECT_NEAR(share(loop), 9.0 / 16, 0.01);
  EXPECT_NEAR(share(busy), 7.0 / 16, 0.01);
  cap(0);
  run(1600ms);
  EXPECT_NEAR(share(loop), 9.0 / 16, 0.01);
  EXPECT_NEAR(share(busy), 0, 1e-3);
  EXPECT_EQ(row_of(loop).jobs.missed, 0);
}

TEST_F(BpfJobs, AJobGoesToTheCpuThatIsKeptForIt) {
  const Thread& loop = start_sleeper({.allowed = 0b11}, 3ms, 7ms);
  start_busy({.allowed = 0b01});
  run(100ms);
  EXPECT_EQ(loop.cpu, 1);
  lead(loop, 10ms);
  run(100ms);
  EXPECT_EQ(loop.cpu, 0);
}

TEST_F(BpfJobs, TheEarliestDeadlineGoesFirstUnlessTheDaemonRanksThem) {
  const Thread& slow = start_sleeper({.allowed = 0b01}, 20ms, 30ms);
  const Thread& quick = start_sleeper({.allowed = 0b01}, 1ms, 6ms);
  lead(slow, 40ms);
  lead(quick, 2ms);
  run(1s);
  EXPECT_EQ(row_of(quick).jobs.missed + row_of(slow).jobs.missed, 0);
  row_of(quick).jobs.rank = 2;
  run(1s);
  EXPECT_GT(row_of(quick).jobs.missed, 100);
  EXPECT_EQ(row_of(slow).jobs.missed, 0);
}

TEST_F(BpfJobs, AJobMakesNoMoreHeatThanItsAccountHolds) {
  const Thread& hog = start_busy({.allowed = 0b01});
  cap(0);
  lead(hog, 16ms, 3ms);
  run(1s);
  EXPECT_NEAR(share(hog), 0.3, 0.01);
  EXPECT_NEAR(row_of(hog).jobs.missed, 62, 1);
}

TEST_F(BpfJobs, AJobThatNeverEndsLetsTheQueueRunAtEachDeadline) {
  const Thread& other = start_busy({.allowed = 0b01});
  lead(start_busy({.allowed = 0b01}), 16ms);
  run(1s);
  EXPECT_GT(share(other), 0.05);
  EXPECT_LT(longest_wait_ms(other), 60);
}

TEST_F(BpfJobs, TheLeadEndsWhenTheGrantsLapse) {
  const Thread& hog = start_busy({.allowed = 0b01});
  cap(0);
  lead(hog, 16ms, 10s);
  run(100ms);
  wait(100ms);
  wait(500ms);
  EXPECT_LT(share(hog), 0.06);
}

}  // namespace
}  // namespace coolsched::machine
