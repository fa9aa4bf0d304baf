#include "tools/guest/rig/workload.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/mount.h>

#include <algorithm>
#include <filesystem>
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
      {"pingpong", Kind::kPingPong},
  };
  const auto found = kKinds.find(name);
  if (found == kKinds.end()) {
    throw BadInput(fmt::format("{} is no kind of work; see --help", quote(name)));
  }
  return found->second;
}

WorkSpec parse_one_work(std::string_view text) {
  Fields fields(text);
  WorkSpec spec{.name = fields.name(), .kind = parse_kind(fields.take("kind").value_or("busy"))};
  fields.take("heat", spec.heat_c);
  fields.take("count", spec.count);
  fields.take("nice", spec.nice);
  fields.take("rt", spec.realtime_priority);
  fields.take("run", spec.run);
  fields.take("pause", spec.pause);
  if (const auto cpus = fields.take("cpus")) {
    spec.cpus = parse_cpu_list(*cpus);
  }
  fields.refuse_the_rest();
  constexpr size_t kLongestComm = 15;
  if (spec.name.empty() || spec.name.size() > kLongestComm ||
      spec.name.find_first_of("/.=") != std::string::npos) {
    throw BadInput(fmt::format("{} must start with a plain name of 1 to 15 letters", quote(text)));
  }
  if (spec.count < 1 || spec.count > Board::kMostTasks || spec.pause <= Nanos(0)) {
    throw BadInput(fmt::format("{} needs a count from 1 to {} and a pause above 0", quote(text),
                               Board::kMostTasks));
  }
  return spec;
}

std::string make_account(const std::string& name) {
  const std::string root = fmt::format("{}/cpu.accounts", kRigFolder);
  if (std::filesystem::create_directories(root)) {
    check_call(::mount("cpuacct", root.c_str(), "cgroup", 0, "cpuacct") == 0, "mount cpuacct");
  }
  std::filesystem::create_directory(root + "/" + name);
  return root + "/" + name;
}

Board* make_board(const std::string& path, const WorkSpec& spec) {
  std::filesystem::remove(path);
  const Fd file(::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
  check_call(file && ::ftruncate(file.get(), sizeof(Board)) == 0, "make a workload's board");
  void* memory = ::mmap(nullptr, sizeof(Board), PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  check_call(memory != MAP_FAILED, "map a workload's board");
  auto* board = static_cast<Board*>(memory);
  board->orders = {.kind = spec.kind,
                   .count = spec.command.empty() ? spec.count : 0,
                   .nice = spec.nice,
                   .realtime_priority = spec.realtime_priority,
                   .run_ns = spec.run.count(),
                   .pause_ns = spec.pause.count()};
  for (const int cpu : members(spec.cpus)) {
    CPU_SET(cpu, &board->orders.cpus);
  }
  return board;
}

std::span<TaskScore> scores(Board& board) {
  return std::span(board.tasks).first(board.orders.count);
}

}  // namespace

std::vector<WorkSpec> parse_work(std::string_view text) {
  if (text != "mix") {
    return {parse_one_work(text)};
  }
  return {parse_one_work("hot:heat=90"), parse_one_work("cool:heat=25"),
          parse_one_work("waker:heat=25:kind=waker:run=500us:pause=17ms")};
}

Workload::Workload(WorkSpec spec) : spec_(std::move(spec)) {
  const std::string account = make_account(spec_.name);
  const std::string program = fmt::format("{}/{}", kRigFolder, spec_.name);
  std::filesystem::remove(program);
  std::filesystem::copy_file(COOLSCHED_COOLWORK, program);
  std::filesystem::create_directory(kWorkCgroup);
  board_.reset(make_board(program + ".board", spec_));
  usage_ = Fd(::open((account + "/cpuacct.usage_percpu").c_str(), O_RDONLY | O_CLOEXEC));
  taken_ns_ = read_usage_ns();
  for (TaskScore& score : scores(*board_)) {
    score.due_ns = monotonic_now().count();
  }
  const Words command = spec_.command.empty() ? Words{program} : spec_.command;
  process_.emplace(command, Process::Output::kInherit, [&] {
    if (spec_.command.empty()) {
      run_on(CpuSet(1));  // starting up is not part of the work, so it happens off the chip
    }
    write_attribute(account + "/cgroup.procs", "0");
    write_attribute(fmt::format("{}/cgroup.procs", kWorkCgroup), "0");
  });
}

Process& Workload::process() {
  if (!process_) {
    throw Failure(fmt::format("the workload {} was stopped", quote(spec_.name)));
  }
  return *process_;
}

void Workload::Unmap::operator()(Board* board) const {
  ::munmap(board, sizeof(Board));
}

std::vector<double> Workload::read_usage_ns() {
  std::array<char, 2048> text;  // NOLINT(*-member-init): read 50 times a second
  const ssize_t length = ::pread(usage_.get(), text.data(), text.size(), 0);
  check_call(length > 0, "read a workload's CPU time");
  return numbers_in({text.data(), static_cast<size_t>(length)});
}

std::vector<double> Workload::take_cpu_seconds() {
  std::vector<double> usage = read_usage_ns();
  for (size_t cpu = 0; cpu < usage.size(); ++cpu) {
    const double before_ns = std::exchange(taken_ns_.at(cpu), usage[cpu]);
    usage[cpu] = (usage[cpu] - before_ns) * 1e-9;
  }
  return usage;
}

double Workload::rounds() const {
  std::int64_t sum = 0;
  for (const TaskScore& score : scores(*board_)) {
    sum += score.rounds;
  }
  return static_cast<double>(sum);
}

Nanos Workload::longest_wait() const {
  const std::int64_t now_ns = monotonic_now().count();
  std::int64_t longest_ns = 0;
  for (const TaskScore& score : scores(*board_)) {
    const std::int64_t waiting_ns = process_ ? now_ns - score.due_ns : 0;
    longest_ns = std::max({longest_ns, score.longest_wait_ns.load(), waiting_ns});
  }
  return Nanos(longest_ns);
}

void Workload::forget_waits() {
  for (TaskScore& score : scores(*board_)) {
    score.longest_wait_ns = 0;
  }
}

std::optional<Nanos> Workload::latency(double quantile) const {
  const double all = std::accumulate(board_->wakeups.begin(), board_->wakeups.end(), 0.0);
  double sooner = 0;
  for (std::int64_t step = 0; all > 0 && step < Board::kLatencySteps; ++step) {
    sooner += board_->wakeups.at(step);
    if (sooner >= quantile * all) {
      return Nanos((step + 1) * Board::kLatencyStepNs);
    }
  }
  return std::nullopt;
}

void Workload::forget_latencies() {
  for (auto& count : board_->wakeups) {
    count.store(0, std::memory_order_relaxed);
  }
}

}  // namespace coolsched::guest
