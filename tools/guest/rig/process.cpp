#include "tools/guest/rig/process.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdio>

#include "tools/guest/rig/brake.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

Fd memory_file() {
  Fd file(::memfd_create("output", MFD_CLOEXEC));
  check_call(file && ::fcntl(file.get(), F_SETFL, O_APPEND) == 0, "make a file for output");
  return file;
}

std::string contents(const Fd& file) {
  struct stat facts{};
  check_call(::fstat(file.get(), &facts) == 0, "measure a child's output");
  std::string text(facts.st_size, '\0');
  check_call(::pread(file.get(), text.data(), text.size(), 0) >= 0, "read a child's output");
  return text;
}

// No exception may unwind the parent's objects in the child.
[[noreturn]] void become(Words command, const std::function<void()>& prepare) noexcept {
  run_on(CpuSet().set());
  set_braking(0);
  prepare();
  replace_process(std::move(command));
}

}  // namespace

void replace_process(Words command) {
  std::vector<char*> argv;
  for (std::string& word : command) {
    argv.push_back(word.data());
  }
  argv.push_back(nullptr);
  ::execvp(argv[0], argv.data());
  std::perror(argv[0]);
  ::_exit(127);
}

// Not posix_spawn: that would stop the chip until the scheduler under test had run the child.
Process::Process(Words command, Output output, const std::function<void()>& prepare)
    : out_(memory_file()), err_(memory_file()), pid_(::fork()) {
  check_call(pid_ >= 0, "fork");
  ::setpgid(pid_, pid_);
  if (pid_ != 0) {
    return;
  }
  if (output == Output::kCapture) {
    ::dup2(out_.get(), STDOUT_FILENO);
    ::dup2(err_.get(), STDERR_FILENO);
  }
  become(std::move(command), prepare);
}

Process::~Process() {
  ::kill(-pid_, SIGKILL);
  if (!status_) {
    ::waitpid(pid_, nullptr, 0);
  }
}

void Process::signal(int number) const {
  check_call(::kill(pid_, number) == 0, "signal a child");
}

std::optional<int> Process::exit_status() {
  if (int status = 0; !status_ && ::waitpid(pid_, &status, WNOHANG) == pid_) {
    status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return status_;
}

std::string Process::out() const {
  return contents(out_);
}

std::string Process::err() const {
  return contents(err_);
}

}  // namespace coolsched::guest
