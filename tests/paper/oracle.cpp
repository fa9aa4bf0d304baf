#include "oracle.h"

#include <array>
#include <tuple>

#include "formats/jobs/job_file.h"
#include "policies/paper/claims/random_jobs.h"
#include "policies/paper/online/simulation.h"

namespace coolsched {
namespace {

Slot last_deadline(const JobSet& jobs) {
  return std::ranges::max(jobs, {}, &Job::deadline).deadline;
}

struct BruteForce {
  const JobSet& jobs;
  Rational factor;
  const Levels& levels;
  Slot horizon = last_deadline(jobs);
  std::vector<Rational> done = std::vector<Rational>(jobs.size());

  Rational best_from(Slot slot, const Rational& temperature) {
    if (slot == horizon) {
      return 0;
    }
    Rational best = best_from(slot + 1, temperature / factor);
    for (size_t i = 0; i < jobs.size(); ++i) {
      if (!pending(jobs[i], slot) || done[i] >= jobs[i].length) {
        continue;
      }
      for (LevelId level = 0; level < levels.size(); ++level) {
        const Rational heat = jobs[i].heat.exact() * levels[level].heat_share.exact();
        if (const Rational next = (temperature + heat) / factor; next <= 1) {
          done[i] += levels[level].speed.exact();
          const Rational gain = done[i] >= jobs[i].length ? jobs[i].weight.exact() : 0;
          best = std::max<Rational>(best, gain + best_from(slot + 1, next));
          done[i] -= levels[level].speed.exact();
        }
      }
    }
    return best;
  }
};

}  // namespace

JobSet jobs_of(std::string rows) {
  std::ranges::replace(rows, ' ', '\n');
  return parse_jobs(decode_text("test", "r,d,h,w,p\n" + rows));
}

JobSet small_jobs(std::uint64_t seed, const Number& cooling, bool extended) {
  return draw_jobs({.count = extended ? 5U : 7U,
                    .horizon = 5,
                    .longest_window = 5,
                    .highest_heat = cooling,
                    .heat_steps = seed % 2 == 0 ? 8 : 100,
                    .heaviest = extended ? 4 : 1,
                    .longest_job = extended ? 1 + static_cast<Slot>(seed % 3) : 1},
                   seed);
}

Number some_cooling(std::uint64_t seed) {
  return std::array{Number(2), Number(2), Number(3), Number(5, 4), Number(21, 20)}.at(seed % 5);
}

Levels some_levels(std::uint64_t seed) {
  return parse_levels(
      std::array{"1,1/2", "1,1/2:1/2", "1,2/3,1/3", "1,0.7:0.8,0.4:0.1"}.at(seed % 4));
}

Rational brute_force(const JobSet& jobs, const Number& cooling, const Levels& levels) {
  return BruteForce{jobs, cooling.exact(), levels}.best_from(0, 0);
}

Schedule plain_run(const JobSet& jobs, const Number& cooling, bool by_deadline,
                   const Levels& levels) {
  const auto key = [&](JobId job) {
    return std::tuple(by_deadline ? jobs[job].deadline : 0, jobs[job].heat, jobs[job].deadline);
  };
  Schedule schedule;
  std::vector<Rational> done(jobs.size());
  Rational temperature;
  const auto heat_of = [&](const Turn& turn) -> Rational {
    return jobs[turn.job].heat.exact() * levels[turn.level].heat_share.exact();
  };
  for (Slot slot = 0, horizon = last_deadline(jobs); slot < horizon; ++slot) {
    std::optional<Turn> choice;
    for (JobId job = 0; job < jobs.size(); ++job) {
      const Rational left = jobs[job].length - done[job];
      for (LevelId level = 0; level < levels.size() && left > 0 && pending(jobs[job], slot);
           ++level) {
        const Turn turn{slot, job, level};
        const Rational speed = levels[level].speed.exact();
        if (left <= speed * (jobs[job].deadline - slot) &&
            temperature + heat_of(turn) <= cooling.exact() &&
            (!choice || key(job) < key(choice->job) || (choice->job == job && left <= speed))) {
          choice = turn;
        }
      }
    }
    if (choice) {
      schedule.push_back(*choice);
      done[choice->job] += levels[choice->level].speed.exact();
      temperature += heat_of(*choice);
    }
    temperature /= cooling.exact();
  }
  return schedule;
}

bool overheats(const JobSet& jobs, const Schedule& schedule, const Number& cooling,
               const Levels& levels) {
  Rational temperature;
  for (Slot slot = 0; const Turn& turn : schedule) {
    for (; slot < turn.slot; ++slot) {
      temperature /= cooling.exact();
    }
    temperature += jobs[turn.job].heat.exact() * levels[turn.level].heat_share.exact();
    if (temperature > cooling.exact()) {
      return true;
    }
  }
  return false;
}

Schedule run_named(std::string_view policy, const JobSet& jobs, const Model& model) {
  return simulate(jobs, *find_policy(policy).make(0), model);
}

}  // namespace coolsched
