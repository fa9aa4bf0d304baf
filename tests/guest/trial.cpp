#include "trial.h"

#include <fmt/format.h>

#include <ctime>
#include <fstream>
#include <iterator>

#include "support/error.h"

namespace coolsched::guest {
namespace {

Words flags_for(const Scene& scene) {
  Words flags = scene.given == Given::kNothing ? Words{} : poles_flags(scene.chip);
  if (scene.given == Given::kPolesAndHeats) {
    for (const std::string& work : scene.work) {
      flags = flags + heat_flags(work, scene.chip);
    }
  }
  return flags + scene.flags;
}

std::string output_of(Rig& rig, const Words& command) {
  const Outcome outcome = rig.execute(command);
  if (outcome.status != 0) {
    throw Failure(fmt::format("`{}` failed: {}", fmt::join(command, " "), outcome.err));
  }
  return outcome.out;
}

void expect_no_line_with(const std::string& log, std::string_view complaint) {
  if (const size_t at = log.find(complaint); at != std::string::npos) {
    ADD_FAILURE() << "the kernel complained: " << log.substr(log.rfind('\n', at) + 1, 2000);
  }
}

}  // namespace

Nanos cpu_time_of(pid_t process) {
  clockid_t clock = 0;
  timespec used{};
  check_call(::clock_getcpuclockid(process, &clock) == 0 && ::clock_gettime(clock, &used) == 0,
             "read a process's CPU clock");
  return std::chrono::seconds(used.tv_sec) + Nanos(used.tv_nsec);
}

std::vector<int> processes_in(const std::string& cgroup_folder) {
  std::ifstream listed(cgroup_folder + "/cgroup.procs");
  return {std::istream_iterator<int>(listed), {}};
}

Trial::Trial(const Scene& scene)
    : rig(scene.chip, {.governor = scene.governor}), daemon(rig, flags_for(scene)) {
  for (const std::string& work : scene.work) {
    rig.start(work);
  }
}

Trial::~Trial() {
  const std::string log = kernel_log();
  clear_kernel_log();
  // tools/guest/run looks for warnings of every kind. These tell which test had one.
  for (const char* complaint : {"runtime error", "detected stall", "soft lockup", "Call Trace"}) {
    expect_no_line_with(log, complaint);
  }
  if (!ejection_allowed_) {
    expect_no_line_with(log, "runnable task stall");
  }
  if (testing::Test::HasFailure() || std::uncaught_exceptions() > 0) {
    fmt::print("The daemon's log:\n{}", daemon.process().err());
  }
}

Figures Trial::run(Nanos span) {
  Figures figures = rig.run(span);
  fmt::print("-- {}\n{}", format_duration(span), format_figures(figures));
  return figures;
}

nlohmann::json Trial::coolctl(const Words& arguments) {
  return nlohmann::json::parse(output_of(rig, Words{"coolctl"} + arguments + Words{"--json"}));
}

// coolctl makes no heat, so the chip cools by degrees if it runs there.
double Trial::error_c(const std::string& key) {
  const double before_c = rig.true_c();
  const double told_c = domain().at(key);
  const double after_c = rig.true_c();
  return std::abs(told_c -
                  std::clamp(told_c, std::min(before_c, after_c), std::max(before_c, after_c)));
}

nlohmann::json Trial::task(const std::string& work) {
  const nlohmann::json reply = coolctl({"tasks"});
  for (const nlohmann::json& task : reply.at("tasks")) {
    if (task.at("pid") == rig.workload(work).process().pid()) {
      return task;
    }
  }
  throw Failure(fmt::format("`coolctl tasks` does not list {}", work));
}

void Trial::shell(const std::string& script) {
  output_of(rig, {"/bin/sh", "-c", script});
}

bool Trial::detaches_within(Nanos timeout) {
  return rig.wait_until([] { return !sched_ext_enabled(); }, timeout);
}

void Trial::expect_recovery() {
  ASSERT_TRUE(attaches_within(10s));
  rig.run(2s);
  const Figures after = run(10s);
  EXPECT_LE(after.late_peak_c(), kCapC + 1);
  EXPECT_GE(after.budget_used(), 0.85);
  EXPECT_LE(after.longest_wait_s(), kMaxWaitS);
  EXPECT_EQ(status().at("scheduling"), true);
}

}  // namespace coolsched::guest
