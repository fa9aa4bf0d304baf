#include "policies/paper/online/pending_jobs.h"

#include <utility>

#include "support/error.h"

namespace coolsched {

PendingJobs::PendingJobs(const JobSet& jobs, const Policy& policy, const View& view)
    : progress_(jobs.size()) {
  place_slices(jobs, policy, view);
  list_events(jobs);
  switched_on_ = RankTree(slices_.size());
}

void PendingJobs::place_slices(const JobSet& jobs, const Policy& policy, const View& view) {
  struct Unplaced {
    Candidate candidate;
    JobId job;
    std::uint32_t serial;
  };
  std::vector<Unplaced> order;
  order.reserve(jobs.size());
  for (JobId id = 0; id < jobs.size(); ++id) {
    const Job& job = jobs[id];
    progress_[id].eighths_left = static_cast<std::int32_t>(job.length * kFullSpeed);
    for (Slot done = 0; done < job.length && job.length <= job.deadline - job.release; ++done) {
      order.push_back({view(id, done), id, static_cast<std::uint32_t>(order.size())});
    }
  }
  if (!order.empty() && policy.prefers(order.front().candidate, order.front().candidate)) {
    throw Failure("the policy prefers a job to itself; its prefers() must use < and not <=");
  }
  std::ranges::sort(order, [&](const Unplaced& a, const Unplaced& b) {
    return a.serial < b.serial ? !policy.prefers(b.candidate, a.candidate)
                               : policy.prefers(a.candidate, b.candidate);
  });

  std::vector<std::pair<JobId, Place>> by_serial(order.size());
  slices_.reserve(order.size());
  for (const Unplaced& slice : order) {
    by_serial[slice.serial] = {slice.job, slices_.size()};
    slices_.push_back({slice.job, slice.candidate.heat.rank});
  }
  for (auto slice = by_serial.rbegin(); slice != by_serial.rend(); ++slice) {
    slices_[slice->second].next = std::exchange(progress_[slice->first].place, slice->second);
  }
}

void PendingJobs::list_events(const JobSet& jobs) {
  releases_.reserve(jobs.size());
  expiries_.reserve(slices_.size());
  for (JobId id = 0; id < jobs.size(); ++id) {
    Place place = progress_[id].place;
    if (place != kNowhere) {
      releases_.push_back({jobs[id].release, place, slices_[place].rank});
    }
    // A slice expires when there is no longer time for it and for those after it.
    for (Slot last = jobs[id].deadline - jobs[id].length; place != kNowhere;
         place = slices_[place].next) {
      expiries_.push_back({++last, place});
    }
  }
  std::ranges::sort(releases_, std::greater{}, &Event::slot);
  std::ranges::sort(expiries_, std::greater{}, &Event::slot);
}

void PendingJobs::advance_to(Slot slot) {
  for (; !releases_.empty() && releases_.back().slot <= slot; releases_.pop_back()) {
    switched_on_.insert(releases_.back().place, releases_.back().rank);
  }
  for (; !expiries_.empty() && expiries_.back().slot <= slot; expiries_.pop_back()) {
    switched_on_.erase(expiries_.back().place);
  }
}

Slot PendingJobs::next_change() const {
  constexpr Slot kNever = kLatestSlot + 1;
  return std::min(releases_.empty() ? kNever : releases_.back().slot,
                  coolest_rank() ? expiries_.back().slot : kNever);
}

void PendingJobs::serve(const Turn& turn) {
  Progress& progress = progress_[turn.job];
  const int slots_left = (progress.eighths_left + kFullSpeed - 1) / kFullSpeed;
  progress.eighths_left -= turn.eighths;
  const bool slice_is_done = progress.eighths_left <= (slots_left - 1) * kFullSpeed;
  if (!slice_is_done || progress.place == kNowhere || !switched_on_.erase(progress.place)) {
    return;
  }
  progress.place = slices_[progress.place].next;
  if (progress.place != kNowhere) {
    switched_on_.insert(progress.place, slices_[progress.place].rank);
  }
}

}  // namespace coolsched
