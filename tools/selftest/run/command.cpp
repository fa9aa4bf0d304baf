// coolctl selftest: its flags, what it refuses, and where its results go.
#include <fmt/core.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>

#include "daemon/kernel/preflight.h"
#include "daemon/settings/flags.h"
#include "daemon/settings/values.h"
#include "support/open_files.h"
#include "support/text.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/options.h"
#include "tools/export/output_file.h"
#include "tools/selftest/bundle.h"
#include "tools/selftest/run/this_machine.h"

namespace coolsched::selftest {
namespace {

struct SelftestOptions : CommonOptions {
  std::string output;
  bool quick = false;
  Flags flags;
};

bool answers(const std::string& socket) {
  try {
    static_cast<void>(Client(socket).status());
    return true;
  } catch (const Failure&) {
    return false;
  }
}

void require_free_machine(const SelftestOptions& options) {
  if (::geteuid() != 0) {
    throw Failure("selftest loads a scheduler and sets frequency limits; run it with sudo");
  }
  // A paused one has no scheduler loaded, and may have any socket.
  if (answers(options.socket) ||
      (read_kernel_facts().has_sched_ext && find_process("coolschedd"))) {
    throw Failure(
        "coolschedd is running, for the service or for another selftest; stop it first, as with "
        "`sudo systemctl stop coolsched`");
  }
  check_no_other_scheduler();
}

std::vector<std::string> private_words(const utsname& system) {
  const std::string host = static_cast<const char*>(system.nodename);
  std::vector<std::string> words{host, host.substr(0, host.find('.'))};
  for (const char* name : {"USER", "LOGNAME", "SUDO_USER", "DOAS_USER", "HOME", "SUDO_HOME"}) {
    if (const char* word = std::getenv(name)) {
      words.emplace_back(word);
    }
  }
  words.push_back(std::filesystem::path(own_program()).parent_path());
  return words;
}

// Shows the test as it goes, and writes its archive.
class Reporter final : public Audience {
 public:
  Reporter(const SelftestOptions& options, ThisMachine& machine)
      : options_(&options),
        machine_(&machine),
        verdicts_to_(options.json || options.output == "-" ? stderr : stdout) {
    utsname system{};
    ::uname(&system);
    gathered_.results.kernel = static_cast<const char*>(system.release);
    private_words_ = private_words(system);
  }

  Gathered& gathered() { return gathered_; }

  void on_progress(const std::string& line) override { compare::say("      " + line); }
  void on_verdict(const Verdict& verdict) override { print(as_text(verdict)); }

  // If the machine has to be reset, this much is on its disk.
  void before_loading() override {
    if (is_replaceable(options_->output)) {
      Gathered so_far = gathered_;
      so_far.results.verdicts.push_back(
          {"unfinished", Outcome::kFail,
           "the test was killed, or the machine stopped, once the scheduler had been started",
           fmt::format("unless you killed it, {}, along with the kernel's log", kReportIt)});
      write_archive(so_far, {});
    }
  }

  // Neither a full disk nor a terminal that has gone may cost the results in the other place.
  void finish() {
    print(conclusion(gathered_.results));
    if (options_->json) {
      std::fputs(results_json(gathered_.results).c_str(), stdout);
    }
    write_archive(gathered_, machine_->take_traces());
    if (options_->output != "-") {
      print(fmt::format("The archive is {}. It names no host, user or task of yours.\n",
                        printable(options_->output)));
    }
  }

 private:
  void print(const std::string& text) const {
    std::fputs(text.c_str(), verdicts_to_);
    std::fflush(verdicts_to_);
  }

  void write_archive(const Gathered& gathered, std::vector<Member> traces) const {
    write_output(options_->output, pack_archive(make_bundle(gathered, machine_->facts(),
                                                            std::move(traces), private_words_),
                                                std::time(nullptr)));
  }

  const SelftestOptions* options_;
  ThisMachine* machine_;
  std::FILE* verdicts_to_;
  std::vector<std::string> private_words_;
  Gathered gathered_;
};

int selftest_command(const SelftestOptions& options) {
  const Settings settings = load_settings(options.flags);
  if (options.json && options.output == "-") {
    throw BadInput("--json and `-o -` both want standard output; give -o a file");
  }
  Outputs{.page = options.output}.check();
  require_free_machine(options);
  const Wishes wishes{.quick = options.quick,
                      // The config's cap is for real work, which the test's load may never reach.
                      .cap_c = options.flags.cap ? settings.cap_c : std::nullopt,
                      .sensors = settings.sensors,
                      .limit_frequency = settings.limit_frequency};
  std::string daemon_program = find_daemon_program();
  constexpr size_t kFilesPerCpu = 3;  // for its sensor and its limit
  make_room_for_files(kFilesPerCpu * ::get_nprocs_conf(), "a selftest of so many CPUs");
  const compare::Supervisor supervisor;
  ThisMachine machine(supervisor, std::move(daemon_program), settings);
  compare::say(fmt::format("This loads every CPU, for {}. Keep other work off. Ctrl-C stops it.",
                           options.quick ? "two minutes at most" : "5 to 20 minutes"));
  Reporter reporter(options, machine);
  run_procedure(wishes, machine, reporter, reporter.gathered());
  reporter.finish();
  return reporter.gathered().results.passed() ? 0 : 1;
}

void declare_selftest(Command& command, SelftestOptions& options) {
  command
      .required("-o,--output", options.output,
                "The .tar.gz to write: the verdicts, traces, their report and the sensors' layout")
      .flag("--quick", options.quick, "Take two minutes at most; else 5 to 20")
      .option("--cap", options.flags.cap, "The cap to hold; else halfway from idle to full load")
      .option("--sensor", options.flags.sensors,
              "CPUS=CHIP[/CHANNEL], as for coolschedd; repeatable")
      .option("--config", options.flags.config,
              "Take `sensors`, `frequency` and `meter` from this file, and not the daemon's");
}

}  // namespace
}  // namespace coolsched::selftest

void coolsched::add_selftest_command(Command& program) {
  add_command(program, "selftest",
              "Try the sensors, the limits and the scheduler under load, with no daemon running",
              selftest::selftest_command, selftest::declare_selftest);
}
