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
#include <numeric>
#include <span>

#include "support/error.h"
#include "support/text.h"
#include "tools/guest/rig/fields.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

Kind parse_kind(const std::string& name) {
  static const std::map<std::string, Kind> kKinds = {
      {"busy", Kind::kBusy},         {"waker", Kind::kWaker}, {"sleeper", Kind::kSleeper},
      {"stream", Kind::kStream},     {"storm", Kind::kStorm}, {"hopper", Kind::kHopper},
      {"pingpong", Kind::kPingPong}, {"named", Kind::kNamed},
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
  if (const auto cpus = fields.take("cpus")) {
    spec.cpus = parse_cpu_list(*cpus);
  }
  spec.cgroup = fields.take("cgroup").value_or("");
  fields.refuse_the_rest();
  if (command != std::string_view::npos) {
    spec.command = {"/bin/sh", "-c", std::string(text.substr(command + kCommand.size()))};
  }
  return spec;
}

// A task that is not always busy becomes a waker with the period of the mix's.
WorkSpec from_scenario(const machine::Work& task) {
  constexpr Nanos kWakerPeriod = std::chrono::milliseconds(17);
  WorkSpec spec{.name = task.name,
                .heat_c = task.heat_c,
                .memory = task.memory,
                .count = task.count,
                .nice = task.nice,
                .start = task.start,
                .cpus = task.cpus.value_or(CpuSet())};
  if (task.duty < 1) {
    spec.kind = Kind::kWaker;
    spec.run = from_seconds(task.duty * to_seconds(kWakerPeriod));
    spec.pause = kWakerPeriod;
  } else if (task.lifetime) {
    spec.kind = Kind::kStream;
    spec.run = *task.lifetime;
  }
  return spec;
}

Scoreboard* make_scoreboard(const std::string& path, const WorkSpec& spec) {
  std::filesystem::remove(path);
  const Fd file(::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
  check_call(file && ::ftruncate(file.get(), sizeof(Scoreboard)) == 0,
             "make a workload's scoreboard");
  void* memory =
      ::mmap(nullptr, sizeof(Scoreboard), PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  check_call(memory != MAP_FAILED, "map a workload's scoreboard");
  auto* scoreboard = static_cast<Scoreboard*>(memory);
  scoreboard->orders = {.kind = spec.kind,
                        .count = spec.command.empty() && spec.kind != Kind::kNamed ? spec.count : 0,
                        .nice = spec.nice,
                        .realtime_priority = spec.realtime_priority,
                        .start_ns = (monotonic_now() + spec.start).count(),
                        .run_ns = spec.run.count(),
                        .pause_ns = spec.pause.count()};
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
  if (text != "mix") {
    return {parse_one_work(text)};
  }
  std::vector<WorkSpec> mix;
  std::ranges::transform(guest_scenario().work, std::back_inserter(mix), from_scenario);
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
      spec.memory < 0 || spec.memory > 1) {
    throw BadInput(
        fmt::format("{} needs a count from 1 to {}, a pause above 0 and memory from 0 to 1",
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

Workload::Workload(WorkSpec spec) : spec_(std::move(spec)) {
  const std::string program = fmt::format("{}/work/{}", kRigFolder, spec_.name);
  std::filesystem::create_directories(std::filesystem::path(program).parent_path());
  scoreboard_.reset(make_scoreboard(program + ".scoreboard", spec_));
  if (spec_.kind == Kind::kNamed) {
    return;
  }
  std::filesystem::remove(program);
  std::filesystem::copy_file(COOLSCHED_COOLWORK, program);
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
  const double all = std::accumulate(scoreboard_->wakeups.begin(), scoreboard_->wakeups.end(), 0.0);
  double sooner = 0;
  for (std::int64_t step = 0; all > 0 && step < Scoreboard::kLatencySteps; ++step) {
    sooner += scoreboard_->wakeups.at(step);
    if (sooner >= quantile * all) {
      return Nanos((step + 1) * Scoreboard::kLatencyStepNs);
    }
  }
  return std::nullopt;
}

void Workload::forget_latencies() {
  for (auto& count : scoreboard_->wakeups) {
    count.store(0, std::memory_order_relaxed);
  }
}

}  // namespace coolsched::guest
