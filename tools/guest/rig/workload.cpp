#include "tools/guest/rig/workload.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include <algorithm>
#include <filesystem>
#include <limits>
#include <map>
#include <span>
#include <tuple>

#include "support/error.h"
#include "support/text.h"
#include "tools/guest/rig/brake.h"
#include "tools/guest/rig/fields.h"
#include "tools/guest/rig/system.h"
#include "tools/machine/scenario_file.h"

namespace coolsched::guest {
namespace {

Kind parse_kind(const std::string& name) {
  static const std::map<std::string, Kind> kKinds = {
      {"busy", Kind::kBusy},         {"waker", Kind::kWaker},     {"sleeper", Kind::kSleeper},
      {"stream", Kind::kStream},     {"storm", Kind::kStorm},     {"hopper", Kind::kHopper},
      {"pingpong", Kind::kPingPong}, {"named", Kind::kNamed},     {"onoff", Kind::kOnOff},
      {"spinners", Kind::kSpinners}, {"barrier", Kind::kBarrier}, {"ring", Kind::kRing},
  };
  const auto found = kKinds.find(name);
  if (found == kKinds.end()) {
    throw BadInput(fmt::format("{} is no kind of work; see --help", quote(name)));
  }
  return found->second;
}

WorkSpec parse_one_work(std::string_view text) {
  // A command comes last, and may have colons of its own.
  constexpr std::string_view kCommand = ":command=";
  const size_t command = text.find(kCommand);
  Fields fields(text.substr(0, command));
  WorkSpec spec{.name = fields.name(), .kind = parse_kind(fields.take("kind").value_or("busy"))};
  fields.take("heat", spec.heat_c);
  fields.take("watts", spec.watts);
  fields.take("memory", spec.memory);
  fields.take("count", spec.count);
  fields.take("nice", spec.nice);
  fields.take("rt", spec.realtime_priority);
  fields.take("run", spec.run);
  fields.take("pause", spec.pause);
  fields.take("vary", spec.vary);
  fields.take("deadline", spec.deadline);
  if (const auto cpus = fields.take("cpus")) {
    spec.cpus = parse_cpu_list(*cpus);
  }
  spec.cgroup = fields.take("cgroup").value_or("");
  spec.steady = fields.take("steady").value_or("0") != "0";
  fields.refuse_the_rest();
  if (command != std::string_view::npos) {
    spec.command = {"/bin/sh", "-c", std::string(text.substr(command + kCommand.size()))};
  }
  return spec;
}

WorkSpec from_scenario(const machine::Work& task) {
  WorkSpec spec{.name = task.name,
                .heat_c = task.heat_c,
                .memory = task.memory,
                .count = task.count,
                .nice = task.nice,
                .vary = task.vary,
                .deadline = task.deadline.value_or(Nanos()),
                .start = task.start,
                .cpus = task.cpus.value_or(CpuSet())};
  const auto of_kind = [&](Kind kind, Nanos run, Nanos pause) {
    std::tie(spec.kind, spec.run, spec.pause) = std::tuple(kind, run, pause);
    return spec;
  };
  // In the order of machine::Sync.
  constexpr std::array kTogether{Kind::kBusy, Kind::kSpinners, Kind::kBarrier, Kind::kRing};
  constexpr Nanos kDutyPeriod = machine::Work::kDutyPeriod;
  if (task.period) {
    return of_kind(Kind::kWaker, task.work, *task.period);
  }
  if (task.duty < 1) {
    return of_kind(Kind::kWaker, from_seconds(task.duty * to_seconds(kDutyPeriod)), kDutyPeriod);
  }
  if (task.on) {
    return of_kind(Kind::kOnOff, *task.on, task.off);
  }
  if (task.off > Nanos()) {
    return of_kind(Kind::kSleeper, task.work, task.off);
  }
  if (task.sync != machine::Sync::kNone) {
    return of_kind(kTogether.at(static_cast<size_t>(task.sync)), task.work, spec.pause);
  }
  return task.lifetime ? of_kind(Kind::kStream, *task.lifetime, spec.pause) : spec;
}

Scoreboard* make_scoreboard(const std::string& path, const WorkSpec& spec, const Fd& brake_state) {
  std::filesystem::remove(path);
  const Fd file(::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
  check_call(file && ::ftruncate(file.get(), sizeof(Scoreboard)) == 0,
             "make a workload's scoreboard");
  void* memory =
      ::mmap(nullptr, sizeof(Scoreboard), PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  check_call(memory != MAP_FAILED, "map a workload's scoreboard");
  auto* scoreboard = static_cast<Scoreboard*>(memory);
  scoreboard->orders = {
      .kind = spec.kind,
      .count = spec.command.empty() && spec.kind != Kind::kNamed ? spec.count : 0,
      .nice = spec.nice,
      .realtime_priority = spec.realtime_priority,
      .brake_state_fd = brake_state.get(),
      .memory = spec.memory,
      .start_ns = (monotonic_now() + spec.start).count(),
      .run_ns = spec.run.count(),
      .pause_ns = spec.pause.count(),
      .deadline_ns = (spec.deadline > Nanos() ? spec.deadline : spec.pause).count(),
      .vary = spec.vary,
      .reserves = spec.reserves};
  for (const int cpu : members(spec.cpus)) {
    CPU_SET(cpu, &scoreboard->orders.cpus);
  }
  return scoreboard;
}

std::span<TaskScore> scores(Scoreboard& scoreboard) {
  return std::span(scoreboard.tasks).first(scoreboard.orders.count);
}

}  // namespace

std::vector<WorkSpec> parse_work(std::string_view text) {
  const bool is_file = text.ends_with(".toml") && text.find(':') == std::string_view::npos;
  if (text != "mix" && !is_file) {
    return {parse_one_work(text)};
  }
  const machine::Scenario scenario =
      is_file ? machine::parse_scenario(read_text(std::string(text), kMebibyte)) : guest_scenario();
  std::vector<WorkSpec> mix;
  std::ranges::transform(scenario.work, std::back_inserter(mix), from_scenario);
  return mix;
}

void check_work(const WorkSpec& spec) {
  constexpr size_t kLongestComm = 15;
  if (spec.name.empty() || spec.name.size() > kLongestComm || spec.name.front() == '.' ||
      spec.name.find_first_of("/=") != std::string::npos) {
    throw BadInput(
        fmt::format("the workload {} needs a plain name of 1 to 15 letters", quote(spec.name)));
  }
  if (spec.count < 1 || spec.count > Scoreboard::kMostTasks || spec.pause <= Nanos(0) ||
      spec.run <= Nanos(0) || spec.memory < 0 || spec.memory > 1 || spec.vary < 0 ||
      spec.vary > 1) {
    throw BadInput(fmt::format(
        "{} needs a count from 1 to {}, a run and a pause above 0, and memory and vary from 0 to 1",
        quote(spec.name), Scoreboard::kMostTasks));
  }
  if (spec.heat_c && spec.watts) {
    throw BadInput(fmt::format("{} has both heat and watts; give one of them", quote(spec.name)));
  }
}

std::string make_cgroup(const std::string& path) {
  std::filesystem::path folder = "/sys/fs/cgroup";
  for (const auto& part : std::filesystem::path(path)) {
    write_attribute(folder / "cgroup.subtree_control", "+cpu");
    std::filesystem::create_directory(folder /= part);
  }
  return folder;
}

double WorkSpec::heat_on(const ChipSpec& chip) const {
  return heat_c.value_or(watts ? *watts * chip.c_per_watt : chip.other_heat_c);
}

Workload::Workload(WorkSpec spec, const Fd& brake_state) : spec_(std::move(spec)) {
  const std::string program = fmt::format("{}/work/{}", kRigFolder, spec_.name);
  std::filesystem::create_directories(std::filesystem::path(program).parent_path());
  scoreboard_.reset(make_scoreboard(program + ".scoreboard", spec_, brake_state));
  if (spec_.kind == Kind::kNamed) {
    return;
  }
  std::filesystem::remove(program);
  // Not a copy. Once that was deleted its pages would hold data, and QEMU, which still has
  // translations of their code, would check each write to them.
  std::filesystem::create_symlink(find_on_path("coolwork"), program);
  std::filesystem::create_directory(kWorkCgroup);
  const std::string cgroup = spec_.cgroup.empty() ? kWorkCgroup : make_cgroup(spec_.cgroup);
  for (TaskScore& score : scores(*scoreboard_)) {
    score.due_ns = scoreboard_->orders.start_ns;
  }
  const Words command = spec_.command.empty() ? Words{program} : spec_.command;
  process_.emplace(command, Process::Output::kInherit, [&] {
    if (spec_.command.empty()) {
      run_on(CpuSet(1));  // starting up is not part of the work, so it happens beside the rig
    } else {
      run_on(spec_.cpus.any() ? spec_.cpus : CpuSet().set());
      check_call(::setpriority(PRIO_PROCESS, 0, spec_.nice) == 0, "set a workload's nice value");
    }
    set_braking(spec_.steady ? BRAKE_STEADY : 0);
    write_attribute(cgroup + "/cgroup.procs", "0");
    check_call(::prctl(PR_SET_NAME, spec_.name.c_str()) == 0, "name a workload");
  });
}

Process& Workload::process() {
  if (!process_) {
    throw Failure(fmt::format("the workload {} has no process: it was stopped, or is only a name",
                              quote(spec_.name)));
  }
  return *process_;
}

void Workload::Unmap::operator()(Scoreboard* scoreboard) const {
  ::munmap(scoreboard, sizeof(Scoreboard));
}

double Workload::rounds() const {
  std::int64_t sum = 0;
  for (const TaskScore& score : scores(*scoreboard_)) {
    sum += score.rounds;
  }
  return static_cast<double>(sum);
}

double Workload::least_progress() const {
  std::int64_t least = std::numeric_limits<std::int64_t>::max();
  for (const TaskScore& score : scores(*scoreboard_)) {
    least = std::min(least, score.rounds.load());
  }
  return static_cast<double>(least) * scoreboard_->orders.count / rounds();
}

Nanos Workload::longest_wait() const {
  const std::int64_t now_ns = monotonic_now().count();
  std::int64_t longest_ns = 0;
  for (const TaskScore& score : scores(*scoreboard_)) {
    const std::int64_t waiting_ns = process_ ? now_ns - score.due_ns : 0;
    longest_ns = std::max({longest_ns, score.longest_wait_ns.load(), waiting_ns});
  }
  return Nanos(longest_ns);
}

void Workload::forget_waits() {
  for (TaskScore& score : scores(*scoreboard_)) {
    score.longest_wait_ns = 0;
  }
}

std::optional<Nanos> Workload::latency(double quantile) const {
  const std::int64_t latency_ns = scoreboard_->latencies_ns.quantile(quantile);
  return latency_ns > 0 ? std::optional(Nanos(latency_ns)) : std::nullopt;
}

std::optional<JobFigures> Workload::jobs() const {
  if (spec_.kind != Kind::kWaker) {
    return std::nullopt;
  }
  const auto& percent = scoreboard_->stretches_percent;
  const double skipped = scoreboard_->skipped_jobs;
  return JobFigures{.count = percent.total() + skipped,
                    .missed = scoreboard_->late_jobs + skipped,
                    .stretch_p50 = static_cast<double>(percent.quantile(0.5)) / 100,
                    .stretch_p95 = static_cast<double>(percent.quantile(0.95)) / 100};
}

void Workload::forget_wakeups() {
  scoreboard_->latencies_ns.clear();
  if (spec_.kind == Kind::kWaker) {
    scoreboard_->stretches_percent.clear();
    scoreboard_->late_jobs = scoreboard_->skipped_jobs = 0;
  }
}

}  // namespace coolsched::guest
