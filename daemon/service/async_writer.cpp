#include "daemon/service/async_writer.h"

#include <fmt/core.h>
#include <pthread.h>

#include <csignal>
#include <utility>

#include "daemon/service/journal.h"
#include "support/files.h"

namespace coolsched {

AsyncWriter::AsyncWriter() {
  // The thread inherits this mask, and so never takes a signal that the loop waits for.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, &before);
  thread_ = std::thread([this] { run(); });
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

AsyncWriter::~AsyncWriter() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  wanted_.notify_one();
  thread_.join();
}

void AsyncWriter::write(const std::string& path, Content content) {
  {
    const std::scoped_lock lock(mutex_);
    waiting_[path] = std::move(content);
  }
  wanted_.notify_one();
}

void AsyncWriter::run() {
  for (bool last = false; !last;) {
    std::map<std::string, Content> batch;
    {
      std::unique_lock lock(mutex_);
      wanted_.wait(lock, [this] { return stopping_ || !waiting_.empty(); });
      batch.swap(waiting_);
      last = stopping_;
    }
    for (const auto& [path, content] : batch) {
      write_now(path, content);
    }
  }
}

void AsyncWriter::write_now(const std::string& path, const Content& content) {
  try {
    write_atomically(path, content());
    if (failures_.erase(path) != 0) {
      log_info(fmt::format("{} can be written again", path));
    }
  } catch (const std::exception& error) {
    if (std::exchange(failures_[path], error.what()) != error.what()) {
      log_warning(fmt::format("{}. Scheduling goes on", error.what()));
    }
  }
}

}  // namespace coolsched
