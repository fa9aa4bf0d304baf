#include "policies/paper/claims/random_jobs.h"

#include "support/random.h"

namespace coolsched {

JobSet draw_jobs(const RandomJobs& shape, std::uint64_t seed) {
  Random random(seed);
  const Rational lowest = shape.lowest_heat.exact();
  const Rational step = (shape.highest_heat.exact() - lowest) / shape.heat_steps;
  JobSet jobs(shape.count);
  for (Job& job : jobs) {
    job.release = random.between(0, shape.horizon - 1);
    job.length = random.between(1, shape.longest_job);
    job.deadline =
        job.release + random.between(job.length, std::max(job.length, shape.longest_window));
    job.heat = Number(lowest + step * random.between(0, shape.heat_steps));
    job.weight = Number(random.between(1, shape.heaviest));
  }
  return jobs;
}

}  // namespace coolsched
