#include "daemon/governor/governor.h"

#include <gtest/gtest.h>

#include <cmath>
#include <random>

namespace coolsched {
namespace {

using namespace std::chrono_literals;

constexpr double kAmbientC = 30;
constexpr double kBudgetC = 40;
constexpr Nanos kSlot = 10ms;

// The paper's chip: one pole that halves the rise in a slot, and no doubt about anything. A heat of
// h in the paper is h budgets.
class PaperChip {
 public:
  explicit PaperChip(const std::string& policy, const std::vector<const char*>& domains = {"0"},
                     const char* package = nullptr)
      : governor(kCpus, specs(domains, package),
                 {.cap_c = kAmbientC + kBudgetC, .policy = policy, .slot = kSlot, .min_duty = 0},
                 {}, {.sigmas = 0, .fixed_c = 0}) {
    for (size_t domain = 0; domain < governor.machine().domains.size(); ++domain) {
      governor.observe(domain, kAmbientC);
    }
  }

  void add(TaskId id, double heat, const char* cpus = "0", double weight = 1) {
    governor.tasks().identify(id, {.rule_c = heat * kBudgetC});
    governor.tasks().set_affinity(id, parse_cpu_list(cpus));
    const int cpu = members(parse_cpu_list(cpus)).front();
    governor.tasks().report(
        id, {.cpu = cpu, .runnable = true, .weight = weight, .waiting_since = now}, now);
  }

  // Runs a slot, and returns each CPU's task.
  std::vector<std::optional<TaskId>> slot() {
    const Plan& plan = governor.step(now);
    now += kSlot;
    std::vector<std::optional<TaskId>> ran(kCpus);
    for (int cpu = 0; cpu < kCpus; ++cpu) {
      const Grant& grant = plan.grants[cpu];
      const Nanos busy = grant.pick ? kSlot : 0ms;
      if (grant.pick) {
        ran[cpu] = *grant.pick;
        governor.tasks().report(
            *grant.pick,
            {.ran = busy, .ran_on = cpu, .cpu = cpu, .runnable = true, .waiting_since = now}, now);
      }
      governor.report_cpu(cpu, {busy, kSlot - busy}, now);
    }
    return ran;
  }

  [[nodiscard]] Reason reason(int cpu) const { return governor.plan().grants[cpu].reason; }

  static constexpr int kCpus = 3;
  Governor governor;
  Nanos now{};

 private:
  static std::vector<DomainSpec> specs(const std::vector<const char*>& domains,
                                       const char* package) {
    const Poles halving{{to_seconds(kSlot) / std::log(2), 1}};
    std::vector<DomainSpec> made;
    for (const char* cpus : domains) {
      made.push_back({.cpus = parse_cpu_list(cpus), .poles = halving, .poles_given = true});
    }
    if (package != nullptr) {
      made.push_back({.cpus = parse_cpu_list(package),
                      .is_bound = true,
                      .poles = halving,
                      .poles_given = true,
                      .gain = 1});
    }
    return made;
  }
};

struct PaperJob {
  int release;
  int deadline;
  double heat;
  bool done = false;

  // A slice's deadline follows from its weight: ten slots at a weight of 1.
  [[nodiscard]] double weight() const { return 10.0 / (deadline - release); }
};

// The paper's rule, written out on its own.
std::optional<TaskId> papers_choice(const std::vector<PaperJob>& jobs, int slot, double temp,
                                    bool edf) {
  std::optional<TaskId> best;
  const auto key = [&](TaskId id) {
    return std::pair<double, double>(edf ? jobs[id].deadline : 0,
                                     jobs[id].heat / jobs[id].weight());
  };
  for (TaskId id = 0; id < jobs.size(); ++id) {
    const PaperJob& job = jobs[id];
    if (!job.done && job.release <= slot && slot < job.deadline && (temp + job.heat) / 2 <= 1 &&
        (!best || key(id) < key(*best))) {
      best = id;
    }
  }
  return best;
}

TEST(Governor, MakesThePapersChoicesOnThePapersChip) {
  for (unsigned seed = 0; seed < 60; ++seed) {
    std::mt19937 random(seed);
    std::vector<PaperJob> jobs;
    for (int i = 0; i < 20; ++i) {
      const int release = static_cast<int>(random() % 16);
      jobs.push_back(
          {release, release + 1 + static_cast<int>(random() % 8), std::ldexp(random(), -31)});
    }
    const bool edf = seed % 2 == 1;
    PaperChip chip(edf ? "edf" : "coolest-first");
    double temp = 0;
    for (int slot = 0; slot < 24; ++slot) {
      for (TaskId id = 0; id < jobs.size(); ++id) {
        if (jobs[id].release == slot) {
          chip.add(id, jobs[id].heat, "0", jobs[id].weight());
        } else if (jobs[id].deadline == slot && !jobs[id].done) {
          chip.governor.tasks().remove(id);
        }
      }
      const auto expected = papers_choice(jobs, slot, temp, edf);
      ASSERT_EQ(chip.slot()[0], expected) << "seed " << seed << ", slot " << slot;
      temp = (temp + (expected ? jobs[*expected].heat : 0)) / 2;
      if (expected) {
        jobs[*expected].done = true;
        chip.governor.tasks().remove(*expected);
      }
    }
  }
}

TEST(Governor, IdlesWhenNoTaskIsAdmissible) {
  PaperChip chip("edf");
  chip.add(0, 1.9);
  EXPECT_EQ(chip.slot()[0], 0U);
  EXPECT_EQ(chip.slot()[0], std::nullopt);
  EXPECT_EQ(chip.reason(0), Reason::kTooHot);
  EXPECT_EQ(chip.reason(1), Reason::kOpen) << "CPU 1 has no cap";
}

TEST(Governor, APolicySwitchTakesEffectInTheNextSlot) {
  PaperChip chip("coolest-first");
  chip.add(0, 0.2);
  chip.add(1, 0.9);
  EXPECT_EQ(chip.slot()[0], 0U);
  Tuning tuning = chip.governor.tuning();
  tuning.policy = "thresh-hot";
  chip.governor.tune(tuning);
  EXPECT_EQ(chip.slot()[0], 1U);
}

TEST(Governor, CpusBehindOneSensorShareItsBudget) {
  PaperChip chip("edf", {"0-1"});
  chip.add(0, 1.2, "0");
  chip.add(1, 1.3, "1");
  EXPECT_EQ(chip.slot(), (std::vector<std::optional<TaskId>>{0, std::nullopt, std::nullopt}));
}

TEST(Governor, APackageSensorBoundsItsCores) {
  for (const char* package : {static_cast<const char*>(nullptr), "0-1"}) {
    PaperChip chip("edf", {"0", "1"}, package);
    chip.add(0, 1.2, "0");
    chip.add(1, 1.3, "1");
    EXPECT_EQ(chip.slot()[1].has_value(), package == nullptr);
  }
}

TEST(Governor, OneDomainsTroubleLeavesTheOthersOpen) {
  PaperChip chip("heat-fair", {"0", "1"});
  chip.add(0, 3, "0");
  chip.add(1, 0.5, "1");
  chip.now = 1s;
  chip.slot();
  EXPECT_EQ(chip.reason(0), Reason::kTooHot);
  EXPECT_EQ(chip.reason(1), Reason::kOpen);
  EXPECT_FALSE(chip.governor.plan().grants[1].priced);
  EXPECT_GE(chip.governor.plan().grants[1].inflow_c, 0.5 * kBudgetC);
}

TEST(Governor, ARuleThatIsRemovedShortensNoPlan) {
  PaperChip chip("heat-fair");
  chip.governor.set_poles(0, {{100, 1}}, true);
  chip.add(0, 1000);
  chip.governor.tasks().remove(0);
  chip.add(1, 0.1);
  chip.slot();
  EXPECT_EQ(chip.governor.plan().length, 250ms);
}

TEST(Governor, NothingIsGrantedAnOfflineCpu) {
  PaperChip chip("edf", {"0", "1"});
  chip.governor.set_online(parse_cpu_list("0"));
  chip.add(0, 0.1, "0-1");
  chip.add(1, 0.1, "0-1");
  EXPECT_EQ(chip.slot()[1], std::nullopt);
}

TEST(Governor, AnIdleMachineGetsALongPlanThatEndsWhenWorkBegins) {
  PaperChip chip("heat-fair");
  chip.slot();
  EXPECT_GE(chip.governor.plan().length, 500ms);
  EXPECT_EQ(chip.governor.plan().busy_limit, kSlot);
}

// The alarms over 4 s in which a task that never fits runs for a part of each span between steps.
size_t ungranted_runs(Nanos span, double part) {
  PaperChip chip("heat-fair");
  chip.add(0, 100);
  size_t alarms = 0;
  while (chip.now < 4s) {
    chip.governor.step(chip.now);
    alarms +=
        std::ranges::count(chip.governor.anomalies(), Anomaly::Kind::kUngrantedRun, &Anomaly::kind);
    chip.now += span;
    const Nanos ran = from_seconds(part * to_seconds(span));
    chip.governor.tasks().report(
        0, {.ran = ran, .ran_on = 0, .cpu = 0, .runnable = true, .waiting_since = chip.now},
        chip.now);
    chip.governor.report_cpu(0, {ran, span - ran}, chip.now);
  }
  return alarms;
}

TEST(Governor, TricklesWhileTheDaemonIsLateAreNoRunsWithoutAGrant) {
  EXPECT_EQ(ungranted_runs(200ms, 0.15), 0U);
  EXPECT_GT(ungranted_runs(200ms, 0.9), 0U);
}

TEST(Governor, AHeldTaskRunsOnlyWhenTheScriptNamesIt) {
  PaperChip chip("edf");
  chip.add(0, 0.5);
  chip.governor.tasks().hold(0, true);
  EXPECT_EQ(chip.slot()[0], std::nullopt);
  chip.governor.set_script(Script{0, 0});
  EXPECT_EQ(chip.slot()[0], 0U);
  EXPECT_EQ(chip.reason(0), Reason::kReplay);
}

}  // namespace
}  // namespace coolsched
