#include "tools/machine/kernel/dsq.h"

namespace coolsched::machine {

void DsqLink::insert_after(DsqLink& other) {
  prev = &other;
  next = other.next;
  prev->next = next->prev = this;
}

void DsqLink::unlink() const {
  prev->next = next;
  next->prev = prev;
}

void Dsq::insert(ExtTask& task, Order order) {
  const auto goes_ahead_of = [&](const ExtTask* other) {
    return other == nullptr || static_cast<__s64>(task.scx.dsq_vtime - other->scx.dsq_vtime) < 0;
  };
  DsqLink* before = order == Order::kHead ? &head_ : head_.prev;
  while (order == Order::kVtime && before != &head_ && goes_ahead_of(before->task)) {
    before = before->prev;
  }
  task.link.task = &task;
  task.link.insert_after(*before);
  task.dsq = this;
  task.queued_as = ++insertions_;
  by_vtime_ = order == Order::kVtime;
  ++size_;
}

void Dsq::remove(ExtTask& task) {
  task.link.unlink();
  task.dsq = nullptr;
  --size_;
}

ExtTask* Dsq::after(const DsqLink& link) const {
  const DsqLink* next = link.next;
  while (next != &head_ && next->task == nullptr) {
    next = next->next;
  }
  return next->task;
}

DsqIterator::DsqIterator(Dsq& dsq) : dsq_(&dsq), insertions_(dsq.insertions_) {
  cursor_.insert_after(dsq.head_);
}

ExtTask* DsqIterator::next() {
  ExtTask* task = dsq_->after(cursor_);
  while (task != nullptr && !covers(*task)) {
    task = dsq_->after(task->link);
  }
  if (task != nullptr) {
    cursor_.unlink();
    cursor_.insert_after(task->link);
  }
  return task;
}

}  // namespace coolsched::machine
