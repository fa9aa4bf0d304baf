#include "policies/paper/offline/solver.h"

#include <stdexcept>

#include "policies/paper/offline/sweep.h"
#include "policies/paper/online/simulation.h"

namespace coolsched {
namespace {

constexpr size_t kFirstWidth = 128;
constexpr size_t kWidening = 4;
constexpr size_t kBurst = 64;
// The job, its item, and what the policies' runs and the review keep of it.
constexpr size_t kBytesPerJob = 512;

// Drops the turns of unfinished jobs, which only cools the rest, and counts what is left.
Incumbent finished_part(const Problem& problem, Schedule schedule) {
  const JobSet& jobs = *problem.jobs;
  std::vector<Work> done(jobs.size());
  const auto finished = [&](JobId job) {
    return done[job] >= problem.levels.work_of(jobs[job].length);
  };
  Worth worth = 0;
  for (const Turn& turn : schedule) {
    done[turn.job] += problem.levels.work_per_slot(turn.level);
    if (finished(turn.job)) {
      worth += problem.worth_of(jobs[turn.job].weight);
    }
  }
  std::erase_if(schedule, [&](const Turn& turn) { return !finished(turn.job); });
  return {worth, std::move(schedule)};
}

class Solver {
 public:
  Solver(const JobSet& jobs, const Number& cooling, const SolverLimits& limits,
         const Levels& levels)
      : problem_(jobs, cooling, levels),
        memory_(limits.memory_bytes - std::min(limits.memory_bytes, kBytesPerJob * jobs.size())),
        bound_(capacity_bound(problem_)),
        meter_([this, &limits] {
          return limits.should_continue(
              {problem_.weight_of(best_.worth), problem_.weight_of(bound_), width_});
        }) {}

  Solution run() && {
    try_policies();
    search();
    Incumbent result = finished_part(problem_, std::move(best_.schedule));
    if (result.worth != best_.worth || result.worth > bound_) {
      throw std::logic_error("the solver's schedule is not what it counted; please report this");
    }
    using End = Solution::End;
    const End cut_short = meter_.stopped() ? End::kStopped : End::kOutOfMemory;
    return {.outcome = review(*problem_.jobs, std::move(result.schedule), problem_.model()),
            .weight = problem_.weight_of(result.worth),
            .upper_bound = problem_.weight_of(bound_),
            .end = result.worth == bound_ ? End::kProven : cut_short};
  }

 private:
  [[nodiscard]] bool is_open() const { return best_.worth < bound_ && !meter_.stopped(); }

  void try_policies() {
    for (const char* name : {"edf", "coolest-first"}) {
      Incumbent run = finished_part(
          problem_, simulate(*problem_.jobs, *find_policy(name).make(0), problem_.model()));
      if (run.worth > best_.worth) {
        best_ = std::move(run);
      }
      if (!meter_.spend(problem_.items.size()) || !is_open()) {
        return;
      }
    }
  }

  // A quarter of the memory is for prices, a quarter for histories, and half for states.
  void search() {
    const size_t widest = memory_ / 2 / bytes_per_width(problem_);
    std::optional<Prices> prices;
    for (size_t wanted = kFirstWidth; is_open() && width_ < widest; wanted *= kWidening) {
      width_ = std::min(wanted, widest);
      const std::uint64_t before = meter_.spent();
      // The histories' array may double once, and then holds the old and the new for a moment.
      const SweepResult result =
          sweep(problem_, prices ? &*prices : nullptr,
                {width_, std::min(kBurst * width_, widest), memory_ / 4 / 3}, best_, meter_);
      bound_ = std::min(bound_, result.upper_bound);
      if (!is_open() || result.out_of_memory) {
        return;
      }
      if (wanted == kFirstWidth) {
        prices = Prices::within(problem_, memory_ / 4);
      }
      if (prices) {
        prices->improve(best_.worth, 2 * (meter_.spent() - before), meter_);
        bound_ = std::min(bound_, problem_.round_bound(prices->bound()));
      }
    }
  }

  Problem problem_;
  size_t memory_;
  Incumbent best_;
  Worth bound_;
  size_t width_ = 0;
  WorkMeter meter_;
};

}  // namespace

Solution solve(const JobSet& jobs, const Number& cooling, const SolverLimits& limits,
               const Levels& levels) {
  return Solver(jobs, cooling, limits, levels).run();
}

}  // namespace coolsched
