#include "daemon/account/job_accounts.h"

#include <fmt/core.h>

#include <algorithm>

#include "support/error.h"

namespace coolsched {

void JobAccounts::open(int pid) {
  if (opened_.size() >= kMost) {
    throw Failure(fmt::format("{} jobs have an account already; wait for one to end", kMost));
  }
  opened_[pid] = {.group = std::make_shared<GroupAccount>()};
}

const JobAccounts::Job* JobAccounts::find(int pid) const {
  const auto found = opened_.find(pid);
  return found == opened_.end() ? nullptr : &found->second;
}

std::shared_ptr<GroupAccount> JobAccounts::job_of(const Origin& task) {
  const auto member_of = [&](int tgid) {
    const auto found = members_.find(tgid);
    return found == members_.end() ? nullptr : found->second;
  };
  std::shared_ptr<GroupAccount> job = member_of(task.tgid);
  if (job) {
    return job;
  }
  job = member_of(task.parent_tgid);
  // Only now is it sure that we have met the parent, and know whether that is in a job itself.
  if (const Job* opened = find(task.parent_tgid)) {
    if (job && job->depth() < GroupAccount::kMostDepth && opened->group.use_count() == 1) {
      opened->group->parent = job;
    }
    job = opened->group;
  }
  if (job) {
    members_[task.tgid] = job;
  }
  return job;
}

void JobAccounts::process_ended(int tgid) {
  opened_.erase(tgid);
  members_.erase(tgid);
}

void JobAccounts::keep_only(const std::function<bool(int pid)>& exists) {
  const auto has_ended = [&](const auto& entry) { return !exists(entry.first); };
  std::erase_if(opened_, has_ended);
  std::erase_if(members_, has_ended);
}

void JobAccounts::observe(std::optional<double> hottest_c, double uncapped_s) {
  for (auto& [pid, job] : opened_) {
    job.peak_c = std::max(job.peak_c, hottest_c);
    job.uncapped_s += uncapped_s;
  }
}

}  // namespace coolsched
