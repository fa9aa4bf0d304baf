// The bench's tables of tasks that have a deadline. Each takes its tasks from the scenario of the
// same name.
#include <cmath>
#include <nlohmann/json.hpp>
#include <utility>

#include "policies/policy.h"
#include "tools/guest/rig/contest.h"

namespace coolsched::guest {
namespace {

JobFigures by_the_programs(Rig& rig) {
  JobFigures sum;
  for (const machine::Work& task : guest_scenario().work) {
    const JobFigures jobs = rig.workload(task.name).jobs().value_or(JobFigures{});
    sum.count += jobs.count;
    sum.missed += jobs.missed;
  }
  return sum;
}

JobFigures by_the_daemon(Rig& rig) {
  const auto status = nlohmann::json::parse(rig.execute({"coolctl", "status", "--json"}).out);
  return {.count = status.at("jobs"), .missed = status.at("missed_jobs")};
}

// A run's figures are of its second half, so the daemon is asked as that begins.
std::vector<double> measure_deadlines(Rig& rig) {
  const Nanos duration = guest_scenario().duration;
  rig.start("mix");
  JobFigures before;
  bool was_asked = !sched_ext_enabled();
  const Figures figures = rig.run(duration, [&](Nanos elapsed) {
    if (elapsed >= duration / 2 && !std::exchange(was_asked, true)) {
      before = by_the_daemon(rig);
    }
  });
  const JobFigures own = by_the_programs(rig);
  const JobFigures after = sched_ext_enabled() ? by_the_daemon(rig) : before;
  double others_work = figures.total_work;
  for (const WorkFigures& work : figures.workloads) {
    others_work -= work.jobs ? work.work : 0;
  }
  return {rig.peak_c() - rig.cap_c(), 100 * own.part_missed(),
          after.count > before.count
              ? 100 * (after.missed - before.missed) / (after.count - before.count)
              : NAN,
          others_work, figures.watts};
}

}  // namespace

std::vector<Contest> deadline_contests() {
  const auto ours = [](const std::string& label, const Words& flags) {
    return Contender{label, "", deadline_flags("mix") + flags};
  };
  std::string loops;
  for (const machine::Work& task : guest_scenario().work) {
    loops += task.deadline ? task.name + "," : "";
  }
  const std::vector<Contender> rivals = {{"frequency", "frequency"},
                                         {"expert", "expert:foreground=" + loops},
                                         {"SCHED_DEADLINE", "sched_deadline"},
                                         {"coolsched, no rule", ""},
                                         ours("heat-fair", {}),
                                         ours("edf", {"--policy=edf"})};
  std::vector<Contender> policies;
  for (const PolicyEntry& policy : policy_table()) {
    const std::string name(policy.name);
    policies.push_back(ours(name, {"--policy", name}));
    policies.push_back(ours(name + ", no levels", {"--policy", name, "--frequency=off"}));
  }
  const auto table = [](const char* name, const char* title, std::vector<Contender> contenders) {
    return Contest{name,
                   title,
                   std::move(contenders),
                   {{"peak - cap", 1},
                    {"missed %", 1},
                    {"by our count", 1},
                    {"others' work", 2},
                    {"W", 2, "top level"}},
                   measure_deadlines,
                   guest_scenario().chip,
                   "performance"};
  };
  return {table("deadline", "9 ms in every 16, beside six hot tasks of its weight", rivals),
          table("deadline-policies", "The same loop under each policy", policies),
          table("deadline-light", "4 ms in every 16, alone",
                {{"top level", "kernel"}, ours("heat-fair", {}), ours("edf", {"--policy=edf"})}),
          table("three-loops", "Three loops whose work varies, beside six hot tasks", rivals)};
}

}  // namespace coolsched::guest
