#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <queue>
#include <vector>

#include "policies/paper/model/model.h"
#include "policies/policy.h"

namespace coolsched {

// The jobs that are released and can still finish, in a policy's order. Every operation is
// logarithmic in their number.
class PendingJobs {
 public:
  // How the policy sees a job that has had `eighths_done` of work.
  using View = std::function<Candidate(JobId job, Slot eighths_done)>;
  // Must hold for all ranks of heat below one for which it holds.
  using CoolEnough = std::function<bool(std::uint32_t rank)>;

  // `jobs` and `policy` must outlive this.
  PendingJobs(const JobSet& jobs, const Policy& policy, View view);
  PendingJobs(const PendingJobs&) = delete;
  PendingJobs& operator=(const PendingJobs&) = delete;
  ~PendingJobs();

  // Releases and expires jobs. Time only goes forward.
  void advance_to(Slot slot);
  // No job is released or expires before this. Past kLatestSlot if none ever will.
  [[nodiscard]] Slot next_change() const;
  void serve(const Turn& turn);

  // The first in the order of those that are cool enough. Ties go to the earlier row.
  [[nodiscard]] std::optional<JobId> first(const CoolEnough& cool_enough) const;
  [[nodiscard]] std::optional<std::uint32_t> coolest_rank() const;
  [[nodiscard]] Slot eighths_left(JobId job) const;

 private:
  class Tree;
  using Event = std::pair<Slot, JobId>;

  // The first slot that is too late for the work that is left.
  [[nodiscard]] Slot expiry(JobId job) const;

  const JobSet* jobs_;
  View view_;
  std::unique_ptr<Tree> tree_;
  std::vector<Slot> eighths_done_;
  std::vector<Event> releases_;  // the next is last
  std::priority_queue<Event, std::vector<Event>, std::greater<>> expiries_;
};

}  // namespace coolsched
