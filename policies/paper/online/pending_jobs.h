// The simulator's run queue.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "policies/paper/model/model.h"
#include "policies/paper/online/rank_tree.h"
#include "policies/policy.h"

namespace coolsched {

// The jobs that are released and can still finish, in a policy's order. Every operation takes
// logarithmic time.
//
// A policy's order depends on two jobs alone. So each slice of each job is given its place in that
// order once, which tells the policy nothing of the future, and is switched on while it is pending.
class PendingJobs {
 public:
  // How the policy sees a job that has had `slots_done` of work.
  using View = std::function<Candidate(JobId job, Slot slots_done)>;

  PendingJobs(const JobSet& jobs, const Policy& policy, const View& view);

  // Releases and expires jobs. Time only goes forward.
  void advance_to(Slot slot);
  // No job is released or expires before this. Past kLatestSlot if none ever will.
  [[nodiscard]] Slot next_change() const;
  void serve(const Turn& turn);

  // The first in the order whose rank of heat is cool enough. Ties go to the earlier row.
  template <typename CoolEnough>
  [[nodiscard]] std::optional<JobId> first(const CoolEnough& cool_enough) const {
    const auto place = switched_on_.first(cool_enough);
    return place ? std::optional(slices_[*place].job) : std::nullopt;
  }
  [[nodiscard]] std::optional<std::uint32_t> coolest_rank() const { return switched_on_.lowest(); }
  [[nodiscard]] Slot eighths_left(JobId job) const { return progress_[job].eighths_left; }

 private:
  using Place = std::uint32_t;
  static constexpr Place kNowhere = UINT32_MAX;

  struct Slice {
    JobId job = 0;
    std::uint32_t rank = 0;
    Place next = kNowhere;  // of the same job
  };
  struct Progress {
    Place place = kNowhere;
    std::int32_t eighths_left = 0;
  };
  struct Event {
    Slot slot = 0;
    Place place = 0;
    std::uint32_t rank = 0;
  };

  void place_slices(const JobSet& jobs, const Policy& policy, const View& view);
  void list_events(const JobSet& jobs);

  std::vector<Slice> slices_;       // by place
  std::vector<Progress> progress_;  // by job
  std::vector<Event> releases_;     // the next is last
  std::vector<Event> expiries_;     // likewise
  RankTree switched_on_{0};
};

}  // namespace coolsched
