// What a steering policy sees of the paper's core, and what it may choose.
#include <gmock/gmock.h>

#include <functional>

#include "oracle.h"
#include "policies/paper/online/simulation.h"

namespace coolsched {
namespace {

// The earliest deadline first, with the test's choices.
class Steered final : public SteeringPolicy {
 public:
  explicit Steered(std::function<Choice(const DomainView&)> chooser)
      : chooser_(std::move(chooser)) {}

  [[nodiscard]] bool prefers(const Candidate& a, const Candidate& b) const override {
    return a.deadline < b.deadline;
  }
  [[nodiscard]] Choice choose(const Candidate& /*job*/, const DomainView& domain) const override {
    return chooser_(domain);
  }

 private:
  std::function<Choice(const DomainView&)> chooser_;
};

TEST(Steering, SeesTheJobsAndTheTemperatureThatAChoiceLeadsTo) {
  int looks = 0;
  const Steered policy([&](const DomainView& domain) {
    if (domain.now() == 2) {
      ++looks;
      const Candidate& job = domain.queue().front();
      EXPECT_EQ(std::tie(job.release, job.deadline, job.weight, job.work_left),
                std::tuple(1, 9, 5, 2));
      EXPECT_EQ(domain.queue().size(), 2);
      EXPECT_EQ(domain.queue().back().deadline, 20);
      EXPECT_EQ(domain.levels().back().power, 0.25);
      EXPECT_NEAR(domain.temperature_after({}), 0.5, 1e-9);
      EXPECT_NEAR(domain.headroom(), 1.5, 1e-9);
      const std::array<DomainView::Run, 2> slowly_then_rest{{{1, 1, 1}, {.length = 1}}};
      EXPECT_NEAR(domain.temperature_after(slowly_then_rest), (0.5 + 0.25) / 4, 1e-9);
    }
    return SteeringPolicy::Choice{};
  });
  simulate(jobs_of("1,20,1 1,9,1,5,3 3,4,1"), policy, {.levels = parse_levels("1,1/2")});
  EXPECT_GT(looks, 0);
}

TEST(Steering, ChoosesALevelOrARest) {
  const Steered policy([](const DomainView& domain) {
    return SteeringPolicy::Choice{.level = 1, .rests = domain.now() == 0};
  });
  EXPECT_THAT(simulate(jobs_of("0,5,1"), policy, {.levels = parse_levels("1,1/2")}),
              testing::ElementsAre(Turn{1, 0, 1}, Turn{2, 0, 1}));
}

TEST(Steering, CannotOverheatTheCoreWhateverItChooses) {
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    const Steered policy([&](const DomainView& domain) {
      return SteeringPolicy::Choice{.level = (seed + domain.now()) % 5};
    });
    const Model model{.cooling = some_cooling(seed), .levels = some_levels(seed)};
    const JobSet jobs = small_jobs(seed, model.cooling, true);
    ASSERT_FALSE(overheats(jobs, simulate(jobs, policy, model), model.cooling, model.levels))
        << seed;
  }
}

TEST(LookAhead, SlowsAJobThatWouldFitSoThatTheNextFitsToo) {
  const JobSet jobs = jobs_of("0,2,1.1 0,3,0.5");
  const Model model{.cooling = Number(11, 10), .levels = parse_levels("1,1/2")};
  EXPECT_THAT(run_named("edf", jobs, model), testing::ElementsAre(Turn{0, 0}));
  EXPECT_THAT(run_named("look-ahead", jobs, model),
              testing::ElementsAre(Turn{0, 0, 1}, Turn{1, 0, 1}, Turn{2, 1}));
}

TEST(LookAhead, CompletesMoreWeightThanEdfWhereNoJobIsYetToCome) {
  const Model model{.cooling = Number(6, 5), .levels = parse_levels("1,1/2")};
  const auto weight_under = [&](std::string_view policy) {
    double weight = 0;
    for (std::uint64_t seed = 0; seed < 300; ++seed) {
      JobSet jobs = small_jobs(seed, model.cooling, true);
      for (Job& job : jobs) {
        job.release = 0;
      }
      weight += review(jobs, run_named(policy, jobs, model), model).weight;
    }
    return weight;
  };
  EXPECT_GT(weight_under("look-ahead"), 1.02 * weight_under("edf"));
}

}  // namespace
}  // namespace coolsched
