#include "tools/selftest/run/workspace.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sched.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <filesystem>
#include <fstream>

#include "daemon/frequency/guard.h"
#include "daemon/frequency/limit_record.h"
#include "support/error.h"
#include "support/spawn.h"
#include "tools/selftest/run/helper.h"
#include "tools/selftest/scrub.h"
#include "tools/trace/capture/ftrace.h"

namespace coolsched::selftest {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

constexpr const char* kWorkspace = "/run/coolsched-selftest";
constexpr const char* kRecorders = "recorders";

void empty_workspace() {
  std::ifstream recorders(Workspace::path(kRecorders));
  for (pid_t recorder = 0; recorders >> recorder;) {
    trace::Ftrace::clean_up_after(recorder);
  }
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(kWorkspace, ignored)) {
    fs::remove_all(entry, ignored);
  }
}

// A record that still lists a limit, or that somebody has taken, must stay.
bool settle_record(const std::string& root) {
  if (::access((root + kLimitRecordPath).c_str(), F_OK) != 0) {
    return true;
  }
  LimitRecord record(root);
  return record.lock(0s) && record.undo_all().empty();
}

void sweep(std::span<const std::string> new_paths) {
  empty_workspace();
  // A guard that is still at work would make its record again.
  const bool guards_have_gone = wait_for(3s, [] { return !find_process("cpufreq-guard"); });
  if (settle_record("") && settle_record(kComparisonRoot) && guards_have_gone) {
    std::error_code ignored;
    for (const std::string& path : new_paths) {
      // The daemons' folder goes only if nobody else has begun to use it.
      path == kComparisonRoot ? fs::remove_all(path, ignored) : fs::remove(path, ignored);
    }
  }
  ::rmdir(kWorkspace);
}

// The sweeper of a selftest that has just been killed may hold it, and then remove it.
Fd lock_workspace() {
  Fd folder;
  const bool locked = wait_for(2s, [&] {
    ::mkdir(kWorkspace, 0700);
    folder = Fd(::open(kWorkspace, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
    if (!folder) {
      throw Failure(
          fmt::format("cannot make {}: {}; make /run writable", kWorkspace, errno_text(errno)));
    }
    return ::flock(folder.get(), LOCK_EX | LOCK_NB) == 0 && ::access(kWorkspace, F_OK) == 0;
  });
  if (!locked) {
    throw Failure("another `coolctl selftest` is running; wait for it, or interrupt it");
  }
  return folder;
}

}  // namespace

Workspace::Workspace() {
  // libtracefs mounts tracefs where nobody has. This keeps that from the rest of the machine.
  if (::unshare(CLONE_NEWNS) == 0) {
    ::mount(nullptr, "/", nullptr, MS_REC | MS_SLAVE, nullptr);
  }
  lock_ = lock_workspace();
  empty_workspace();  // if a sweeper was killed too
  const std::string daemons_folder = fs::path(kLimitRecordPath).parent_path();
  for (const char* path : {kComparisonRoot, kLimitRecordPath, daemons_folder.c_str()}) {
    if (::access(path, F_OK) != 0) {
      new_paths_.emplace_back(path);
    }
  }
  start_sweeper();
}

void Workspace::start_sweeper() {
  std::vector<std::string> words = new_paths_;
  words.insert(words.begin(), kSweeperName);
  try {
    std::array ends{-1, -1};
    if (::pipe(ends.data()) != 0) {
      throw Failure(fmt::format("cannot make a pipe for {}: {}; check the limit on open files",
                                kSweeperName, errno_text(errno)));
    }
    const Fd theirs(ends[0]);
    lifeline_ = Fd(ends[1]);
    sweeper_ = spawn_survivor("/proc/self/exe", std::move(words), theirs.get(), lock_.get());
  } catch (const Failure&) {
    ::rmdir(kWorkspace);
    throw;
  }
}

Workspace::~Workspace() {
  lifeline_ = {};
  int status = 0;
  if (wait_for(6s, [&] { return ::waitpid(sweeper_, &status, WNOHANG) != 0; }) && status != 0) {
    try {
      sweep(new_paths_);
    } catch (const std::exception& error) {
      compare::say(fmt::format("coolctl: {} is left: {}", kWorkspace, error.what()));
    }
  }
}

std::string Workspace::path(std::string_view name) {
  return fmt::format("{}/{}", kWorkspace, name);
}

void Workspace::note_recorder(pid_t recorder) {
  std::ofstream(path(kRecorders), std::ios::app) << recorder << '\n';
}

bool started_as_sweeper(std::span<char* const> arguments) {
  return !arguments.empty() && std::string_view(arguments[0]) == kSweeperName;
}

int run_sweeper(std::span<char* const> arguments) {
  ::prctl(PR_SET_NAME, kSweeperName);
  char nothing = 0;
  if (::read(STDIN_FILENO, &nothing, 1) != 0) {
    return 1;
  }
  try {
    sweep(std::vector<std::string>(arguments.begin() + 1, arguments.end()));
  } catch (const std::exception&) {
    return 1;  // if the selftest still lives, it tries for itself, and can tell the user
  }
  return 0;
}

}  // namespace coolsched::selftest
