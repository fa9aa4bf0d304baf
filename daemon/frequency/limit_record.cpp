#include "daemon/frequency/limit_record.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <cerrno>
#include <filesystem>
#include <sstream>
#include <thread>

#include "daemon/frequency/kernel_limits.h"
#include "support/error.h"

namespace coolsched {
namespace {

// Each policy has a line of this length at a fixed place. One small write within a page updates it,
// and no signal can cut that in two.
constexpr size_t kRecordLine = 64;

}  // namespace

LimitRecord::LimitRecord(std::string root) : root_(std::move(root)) {
  const std::filesystem::path path = root_ + kLimitRecordPath;
  if (::mkdir(path.parent_path().c_str(), 0755) == 0) {
    ::chmod(path.parent_path().c_str(), 0755);
  }
  // Anybody who could open it could also take its lock.
  file_ = Fd(::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600));
  if (!file_) {
    throw Failure(fmt::format("cannot open {}: {}; run as root, with that folder writable",
                              path.string(), errno_text(errno)));
  }
}

bool LimitRecord::lock(Nanos timeout) {
  const Nanos deadline = monotonic_now() + timeout;
  while (::flock(file_.get(), LOCK_EX | LOCK_NB) != 0) {
    if (monotonic_now() >= deadline) {
      return false;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return true;
}

bool LimitRecord::write_line(int policy, const std::string& text) {
  std::string line(kRecordLine - 1, ' ');
  line.replace(0, text.size(), text) += '\n';
  return ::pwrite(file_.get(), line.data(), line.size(), policy * off_t{kRecordLine}) ==
         std::ssize(line);
}

bool LimitRecord::set(const HeldLimit& limit) {
  return write_line(limit.policy, fmt::format("policy {} restore {} held {} {}", limit.policy,
                                              limit.restore_khz, limit.khz, limit.previous_khz));
}

void LimitRecord::clear(int policy) {
  write_line(policy, "");
}

std::vector<HeldLimit> LimitRecord::held() const {
  std::string bytes(kRecordLine * kMaxCpus, '\0');
  const ssize_t length = ::pread(file_.get(), bytes.data(), bytes.size(), 0);
  std::vector<HeldLimit> limits;
  for (int policy = 0; policy * ssize_t{kRecordLine} < length; ++policy) {
    std::istringstream words(bytes.substr(static_cast<size_t>(policy) * kRecordLine, kRecordLine));
    HeldLimit limit;
    std::string label;
    words >> label >> limit.policy >> label >> limit.restore_khz >> label >> limit.khz >>
        limit.previous_khz;
    if (words && limit.policy == policy && limit.restore_khz > 0) {
      limits.push_back(limit);
    }
  }
  return limits;
}

bool LimitRecord::undo(const HeldLimit& limit) const {
  const std::string path = cpufreq_folder(root_, limit.policy) + "/scaling_max_freq";
  const std::optional<int> reading_khz = read_positive(path);
  if (!reading_khz) {
    // A policy that has gone took its request with it.
    return ::access(path.c_str(), F_OK) != 0;
  }
  const auto under_kernels_limit = [&] {
    return *reading_khz < limit.khz &&
           machine_wide_limits(root_) +
                   firmware_limit(root_, read_cpufreq_policy(root_, limit.policy)) !=
               0;
  };
  if (*reading_khz != limit.khz && *reading_khz != limit.previous_khz && !under_kernels_limit()) {
    return true;
  }
  const Fd file(::open(path.c_str(), O_WRONLY | O_TRUNC | O_CLOEXEC));
  const std::string text = fmt::format("{}\n", limit.restore_khz);
  return file && ::write(file.get(), text.data(), text.size()) == std::ssize(text);
}

bool LimitRecord::undo_and_clear(const HeldLimit& limit) {
  const bool done = undo(limit);
  if (done) {
    clear(limit.policy);
  }
  return done;
}

std::vector<HeldLimit> LimitRecord::undo_all() {
  std::vector<HeldLimit> left = held();
  if (!left.empty()) {
    // The last write may not show yet.
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  std::erase_if(left, [&](const HeldLimit& limit) { return undo_and_clear(limit); });
  return left;
}

}  // namespace coolsched
