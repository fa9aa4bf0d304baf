// A sched_ext dispatch queue, and a task as sched_ext knows it.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "tools/machine/kernel/hosted.h"
#include "tools/machine/kernel/kernel.h"

namespace coolsched::machine {

class Dsq;
struct ExtTask;

// A place in a queue's ring. Those of the queue's head and of its iterators have no task.
struct DsqLink {
  void insert_after(DsqLink& other);
  void unlink() const;

  DsqLink* prev = this;
  DsqLink* next = this;
  ExtTask* task = nullptr;
};

// BPF sees only the base, and passes it back.
struct CpuMask : hosted::cpumask {
  const CpuSet* cpus = nullptr;
};

struct ExtTask : hosted::task_struct {
  struct Storage {
    const void* map = nullptr;
    std::vector<std::byte> value;
  };

  Thread* thread = nullptr;
  CpuMask mask;
  std::vector<Storage> storage;
  Dsq* dsq = nullptr;
  DsqLink link;
  std::uint64_t queued_as = 0;  // its queue's count of insertions
};

class Dsq {
 public:
  enum class Order : std::uint8_t { kTail, kHead, kVtime };

  Dsq() = default;
  Dsq(const Dsq&) = delete;
  Dsq& operator=(const Dsq&) = delete;
  ~Dsq() = default;

  void insert(ExtTask& task, Order order);
  void remove(ExtTask& task);

  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] ExtTask* first() const { return after(head_); }
  [[nodiscard]] ExtTask* after(const DsqLink& link) const;
  // A queue cannot hold tasks in order of arrival and others by virtual time.
  [[nodiscard]] bool accepts(Order order) const {
    return size_ == 0 || by_vtime_ == (order == Order::kVtime);
  }

 private:
  friend class DsqIterator;

  DsqLink head_;
  int size_ = 0;
  bool by_vtime_ = false;
  std::uint64_t insertions_ = 0;
};

// It keeps its place while tasks come and go, and never meets one that came after it was made.
class DsqIterator {
 public:
  explicit DsqIterator(Dsq& dsq);
  DsqIterator(const DsqIterator&) = delete;
  DsqIterator& operator=(const DsqIterator&) = delete;
  ~DsqIterator() { cursor_.unlink(); }

  ExtTask* next();
  [[nodiscard]] bool covers(const ExtTask& task) const {
    return task.dsq == dsq_ && task.queued_as <= insertions_;
  }

  __u64 vtime = 0;  // for the next move

 private:
  Dsq* dsq_;
  DsqLink cursor_;
  std::uint64_t insertions_;
};

}  // namespace coolsched::machine
