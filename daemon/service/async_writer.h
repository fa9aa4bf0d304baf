// Writes files off the loop's thread.
#pragma once

#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <thread>

namespace coolsched {

// Replaces files atomically on a thread of its own, so that a slow disk delays no slot. A failure
// is logged, once until it changes, and stops nothing.
class AsyncWriter {
 public:
  using Content = std::function<std::string()>;

  AsyncWriter();
  AsyncWriter(const AsyncWriter&) = delete;
  AsyncWriter& operator=(const AsyncWriter&) = delete;
  ~AsyncWriter();  // finishes what was asked, so hand the CPUs back to the kernel first

  // `content` runs on the other thread. It replaces whatever still waits for the same path.
  void write(const std::string& path, Content content);

 private:
  void run();
  void write_now(const std::string& path, const Content& content);

  std::mutex mutex_;
  std::condition_variable wanted_;
  std::map<std::string, Content> waiting_;
  bool stopping_ = false;
  std::map<std::string, std::string> failures_;  // by path; the other thread's alone
  std::thread thread_;
};

}  // namespace coolsched
