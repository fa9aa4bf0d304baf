// The account of a cgroup or a job.
#pragma once

#include <memory>

#include "daemon/account/account.h"

namespace coolsched {

// What counts here also counts in the parent. Its tasks and children each hold it.
struct GroupAccount {
  // A bound on the work of a step, since users can nest their own.
  static constexpr int kMostDepth = 16;

  [[nodiscard]] int depth() const { return parent ? parent->depth() + 1 : 0; }

  Account account;
  std::shared_ptr<GroupAccount> parent;
};

}  // namespace coolsched
