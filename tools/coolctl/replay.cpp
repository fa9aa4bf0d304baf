#include <fmt/core.h>
#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <future>
#include <nlohmann/json.hpp>
#include <thread>

#include "formats/jobs/job_file.h"
#include "formats/jobs/results.h"
#include "support/text.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/options.h"

namespace coolsched {
namespace {

constexpr size_t kMostReplayJobs = 1024;

struct ReplayOptions : CommonOptions {
  std::string jobs;
  std::optional<std::string> cooling;
  std::optional<std::string> cpu;
  ResultStyle style;
};

// One task for each job, on one CPU. Being threads, they end with the process, however it ends.
class JobThreads {
 public:
  explicit JobThreads(int cpu) { CPU_SET(static_cast<size_t>(cpu), &only_); }
  JobThreads(const JobThreads&) = delete;
  JobThreads& operator=(const JobThreads&) = delete;
  ~JobThreads() { enter(kOver); }

  // Gives the pid of a thread that sleeps until spin().
  int add() {
    std::promise<int> started;
    std::future<int> pid = started.get_future();
    std::jthread& thread = threads_.emplace_back([this, started = std::move(started)]() mutable {
      ::pthread_setname_np(::pthread_self(), "replay-job");
      started.set_value(::gettid());
      phase_.wait(kAsleep);
      while (phase_.load(std::memory_order_relaxed) == kSpinning) {
      }
    });
    pid.wait();
    if (const int error = ::pthread_setaffinity_np(thread.native_handle(), sizeof only_, &only_)) {
      throw Failure("cannot put a job on its CPU: " + errno_text(error) + "; try another --cpu");
    }
    return pid.get();
  }

  void spin() { enter(kSpinning); }

 private:
  enum Phase : int { kAsleep, kSpinning, kOver };  // NOLINT(performance-enum-size): a futex

  void enter(Phase phase) {
    phase_ = phase;
    phase_.notify_all();
  }

  cpu_set_t only_{};
  std::atomic<int> phase_ = kAsleep;
  std::vector<std::jthread> threads_;
};

int replay_cpu(const ReplayOptions& options) {
  if (options.cpu) {
    const std::vector<int> cpus = members(parse_cpu_list(*options.cpu));
    if (cpus.size() != 1) {
      throw BadInput(fmt::format("--cpu {} is not one CPU; give its number", quote(*options.cpu)));
    }
    return cpus.front();
  }
  const Status status = options.client().status();
  for (const auto& domain : status.domains) {
    if (domain.cpus.any()) {
      return members(domain.cpus).front();
    }
  }
  throw Failure("the daemon caps no CPU; check its --cpus");
}

nlohmann::json ask_replay(const ReplayOptions& options, const std::string& action,
                          decltype(Request::fields) fields = {}) {
  fields["action"] = action;
  const std::string line = Call(options.socket, {"replay", std::move(fields)}).reply();
  decode_reply(line);
  nlohmann::json result = nlohmann::json::parse(line).at("result");
  if (result.at("state") == "failed") {
    throw Failure("the replay was given up: " + result.at("error").get<std::string>());
  }
  return result;
}

std::vector<std::string> replay_rows(const JobSet& jobs) {
  constexpr size_t kLongestRow = kLongestRequest - 128;
  if (jobs.size() > kMostReplayJobs) {
    throw BadInput(fmt::format("{} jobs are past a replay's limit of {}; use `coolsim run`",
                               jobs.size(), kMostReplayJobs));
  }
  std::vector<std::string> rows;
  for (const Job& job : jobs) {
    rows.push_back(fmt::format("{},{},{},{},{}", job.release, job.deadline, job.heat.text(),
                               job.weight.text(), job.length));
    if (rows.back().size() > kLongestRow) {
      throw BadInput(fmt::format("job {} has more digits than a replay's limit of {}; round it",
                                 rows.size() - 1, kLongestRow));
    }
  }
  return rows;
}

nlohmann::json run_in_kernel(const ReplayOptions& options, const JobSet& jobs, const Model& model,
                             JsonFields& fields) {
  const std::vector<std::string> rows = replay_rows(jobs);
  const int cpu = replay_cpu(options);
  ask_replay(options, "begin",
             {{"cpu", static_cast<double>(cpu)}, {"cooling", model.cooling.text()}});
  JobThreads threads(cpu);
  std::vector<std::string> pids;
  for (const std::string& row : rows) {
    const int pid = threads.add();
    pids.push_back(std::to_string(pid));
    ask_replay(options, "add", {{"pid", static_cast<double>(pid)}, {"job", row}});
  }
  fields.add("cpu", cpu).add_json("pids", json_array(pids));
  nlohmann::json status = ask_replay(options, "hold");
  while (status.at("state") != "done") {
    if (status.at("state") == "holding") {
      threads.spin();
      ask_replay(options, "go");
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    status = ask_replay(options, "status");
  }
  return status;
}

Outcome review_observed(const JobSet& jobs, Schedule schedule, const Model& model) {
  try {
    return review(jobs, std::move(schedule), model);
  } catch (const InvalidSchedule& fault) {
    throw Failure(
        fmt::format("what the kernel ran breaks the model: {}; try a longer --slot for "
                    "the daemon",
                    fault.what()));
  }
}

int replay_jobs(const ReplayOptions& options) {
  StatedCore stated;
  const JobSet jobs = read_jobs(options.jobs, &stated);
  const Model model{options.cooling ? parse_cooling(*options.cooling)
                                    : stated.cooling.value_or(Model{}.cooling)};
  Verdict verdict;
  const nlohmann::json result = run_in_kernel(options, jobs, model, verdict.fields);

  Schedule schedule;
  std::vector<std::string> ran_s;
  for (const nlohmann::json& turn : result.at("turns")) {
    schedule.push_back({turn.at("slot"), turn.at("job")});
    ran_s.push_back(turn.at("ran_s").dump());
  }
  const std::string policy = result.at("policy");
  const size_t unfaithful = result.at("unfaithful_slots");
  const double slot_s = result.at("slot_s");
  verdict.subject = policy + ", in the kernel,";
  verdict.remark =
      unfaithful == 0
          ? fmt::format("every slot of {:g}ms ran as the policy chose", slot_s * 1e3)
          : fmt::format("{} slots did not run as the policy chose; is a real-time task on the CPU?",
                        unfaithful);
  verdict.fields.add("policy", policy).add("slot_s", slot_s).add("unfaithful_slots", unfaithful);
  verdict.fields.add_json("ran_s", json_array(ran_s));
  ResultStyle style = options.style;
  style.json = options.json;
  print_outcome(jobs, model, review_observed(jobs, std::move(schedule), model), verdict, style);
  return unfaithful == 0 ? 0 : 1;
}

void declare_replay(Command& command, ReplayOptions& options) {
  command.required("JOBS", options.jobs, "A CSV of release,deadline,heat, or - for standard input")
      .option("-R,--cooling", options.cooling,
              "The model's cooling factor, above 1. Else what the file states, or 2")
      .option("--cpu", options.cpu, "Where the jobs run; the first capped CPU unless given");
  options.style.add_flags(command);
}

}  // namespace

void add_replay_command(Command& program) {
  add_command(program, "replay", "Run a job file as real tasks, under the paper's model",
              replay_jobs, declare_replay);
}

}  // namespace coolsched
