#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <thread>

#include "daemon/settings/values.h"
#include "support/text.h"
#include "tools/coolctl/child.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/options.h"
#include "tools/coolctl/summary.h"

namespace coolsched {
namespace {

struct RunOptions : CommonOptions {
  bool foreground = false;
  bool background = false;
  std::optional<std::string> heat;
  std::optional<std::string> deadline;
  std::optional<std::string> summary;
  std::vector<std::string> words;  // a command with no options of its own needs no --
};

// A command and what the user has said of it, checked.
struct Launch {
  std::vector<char*> argv;
  TaskClass task_class = TaskClass::kNone;
  std::optional<double> heat_c;
  std::optional<double> deadline_s;
};

Launch check_launch(RunOptions& options, const std::vector<char*>& after_dashes) {
  if (options.foreground && options.background) {
    throw BadInput("a job has one class; give --foreground or --background");
  }
  Launch launch{.task_class = options.foreground   ? TaskClass::kForeground
                              : options.background ? TaskClass::kBackground
                                                   : TaskClass::kNone};
  if (options.heat) {
    launch.heat_c = check_heat(parse_celsius(*options.heat));
  }
  if (options.deadline) {
    launch.deadline_s = parse_deadline(*options.deadline);
  }
  for (std::string& word : options.words) {
    launch.argv.push_back(word.data());
  }
  launch.argv.insert(launch.argv.end(), after_dashes.begin(), after_dashes.end());
  if (launch.argv.empty()) {
    throw BadInput("no command to run; write `coolctl run --background -- COMMAND`");
  }
  launch.argv.push_back(nullptr);
  return launch;
}

// The job replaces this process, so its signals, terminal and exit status are its own. The rules
// are in force before its first instruction, and end with the process, however that ends.
[[noreturn]] void become(const Launch& launch, Client client) {
  const RuleTarget self{RuleTarget::By::kPid, "self"};
  if (launch.heat_c) {
    client.set_rule({self, *launch.heat_c});
  }
  if (launch.deadline_s) {
    client.set_deadline({self, *launch.deadline_s});
  }
  if (launch.task_class != TaskClass::kNone) {
    client.set_class({self, launch.task_class});
  }
  ::execvp(launch.argv.front(), launch.argv.data());
  throw BadInput(fmt::format("cannot run {}: {}; check its name and PATH",
                             quote(launch.argv.front()), errno_text(errno)));
}

// It is opened before the job, which may be long, and keeps what it holds until there is more.
class SummaryFile {
 public:
  explicit SummaryFile(std::string path) : path_(std::move(path)) {
    if (path_ != "-") {
      constexpr mode_t kAnyone = 0666;
      is_new_ = ::access(path_.c_str(), F_OK) != 0;
      file_ = Fd(::open(path_.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, kAnyone));
      if (!file_) {
        throw BadInput(describe_failure());
      }
    }
  }

  void abandon() const {
    if (is_new_) {
      ::unlink(path_.c_str());
    }
  }

  // Like time(1), it leaves standard output to the job. The job's status matters more than ours.
  void write(const Summary& summary) const {
    if (file_) {
      // A pipe cannot be cut, and /dev/stdout must not be.
      const bool is_stream = path_.starts_with("/dev/") || path_.starts_with("/proc/");
      const std::string json = summary_json(summary);
      if ((is_stream || ::ftruncate(file_.get(), 0) == 0 || errno == EINVAL) &&
          ::write(file_.get(), json.data(), json.size()) == std::ssize(json)) {
        return;
      }
      fmt::print(stderr, "coolctl: {}\n", describe_failure());
    }
    fmt::print(stderr, "{}", summary_text(summary));
  }

 private:
  [[nodiscard]] std::string describe_failure() const {
    return fmt::format("cannot write the summary to {}: {}; choose another file, or -",
                       quote(path_), errno_text(errno));
  }

  std::string path_;
  Fd file_;
  bool is_new_ = false;
};

// The daemon hears of the job's last moments only at its next steps.
std::optional<JobStatus> read_final_account(Client client, Nanos ended_at) {
  constexpr Nanos kPause = std::chrono::milliseconds(30);
  constexpr double kLongestWaitS = 2;
  try {
    while (true) {
      std::this_thread::sleep_for(kPause);
      const double since_s = to_seconds(monotonic_now() - ended_at);
      const JobStatus job = client.account(::getpid());
      if (job.age_s <= since_s || since_s > kLongestWaitS) {
        return job;
      }
    }
  } catch (const Failure& failure) {
    fmt::print(stderr, "coolctl: the job's account is lost: {}\n", failure.what());
    return std::nullopt;
  }
}

int run_with_summary(const Launch& launch, Client client, const std::string& path) {
  client.open_account(::getpid());
  const SummaryFile file(path);
  const Nanos began_at = monotonic_now();
  Child child([&] { become(launch, client); });
  const int status = child.wait();
  const Nanos ended_at = monotonic_now();
  if (child.started()) {
    file.write({to_seconds(ended_at - began_at), read_final_account(client, ended_at)});
  } else {
    file.abandon();
  }
  return end_like(status);
}

int run_job(RunOptions& options, const std::vector<char*>& after_dashes) {
  const Launch launch = check_launch(options, after_dashes);
  if (!options.summary) {
    become(launch, options.client());
  }
  return run_with_summary(launch, options.client(), *options.summary);
}

}  // namespace

void add_run_command(Command& program, const std::vector<char*>& job) {
  const auto options = std::make_shared<RunOptions>();
  program
      .subcommand("run",
                  "Start a job in a class, and see what the cap cost it: run --background -- make")
      .flag("--foreground", options->foreground, "It keeps its speed, and all else pays first")
      .flag("--background", options->background, "It pays for the heat first; anyone may ask this")
      .option("--heat", options->heat, "The rise that the job and its children cause, in degrees C")
      .option("--deadline", options->deadline,
              "Each time that one of its threads wakes, it is to be done within this, such as 16ms")
      .option("--summary", options->summary,
              "Then write its speed, held time, energy and peak to this file as JSON; - prints "
              "them on standard error")
      .option("COMMAND", options->words, "The job and its arguments, after --")
      .option("--socket", options->socket, "The daemon's socket; also $COOLSCHED_SOCKET")
      .action([options, job] { return run_job(*options, job); });
}

}  // namespace coolsched
