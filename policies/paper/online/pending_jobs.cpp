#include "policies/paper/online/pending_jobs.h"

#include <ext/pb_ds/assoc_container.hpp>
#include <utility>

#include "support/error.h"

namespace coolsched {
namespace {

struct Waiting {
  Candidate candidate;
  JobId job;
};

struct PolicyOrder {
  const Policy* policy = nullptr;

  bool operator()(const Waiting& a, const Waiting& b) const {
    return a.job < b.job ? !policy->prefers(b.candidate, a.candidate)
                         : policy->prefers(a.candidate, b.candidate);
  }
};

// Keeps, in each node of the tree, the lowest rank of heat at or below it.
template <typename ConstNode, typename Node, typename Order, typename Allocator>
struct TrackCoolest {
  using metadata_type = std::uint32_t;  // NOLINT(readability-identifier-naming): the library's name

  void operator()(Node node, ConstNode none) const {
    std::uint32_t rank = (*node)->candidate.heat.rank;
    for (const Node child : {node.get_l_child(), node.get_r_child()}) {
      rank = child == none ? rank : std::min(rank, child.get_metadata());
    }
    // The library offers no other way to write it.
    const_cast<std::uint32_t&>(node.get_metadata()) = rank;  // NOLINT(*-const-cast)
  }
};

}  // namespace

class PendingJobs::Tree {
 public:
  Tree(const Policy& policy, size_t jobs)
      : nodes_(PolicyOrder{&policy}), places_(jobs, nodes_.end()) {}

  void insert(JobId job, const Candidate& candidate) {
    const auto [place, is_new] = nodes_.insert({candidate, job});
    if (!is_new) {
      throw Failure("the policy's prefers() is not a strict weak order");
    }
    places_[job] = place;
  }

  void erase(JobId job) { nodes_.erase(std::exchange(places_[job], nodes_.end())); }
  [[nodiscard]] bool holds(JobId job) { return places_[job] != nodes_.end(); }

  [[nodiscard]] std::optional<std::uint32_t> coolest_rank() const {
    return nodes_.empty() ? std::nullopt : std::optional(nodes_.node_begin().get_metadata());
  }

  [[nodiscard]] std::optional<JobId> first(const CoolEnough& cool_enough) const {
    if (!nodes_.empty() && cool_enough(nodes_.begin()->candidate.heat.rank)) {
      return nodes_.begin()->job;
    }
    const auto has_one = [&](Nodes::node_const_iterator node) {
      return node != nodes_.node_end() && cool_enough(node.get_metadata());
    };
    for (auto node = nodes_.node_begin(); has_one(node);) {
      if (has_one(node.get_l_child())) {
        node = node.get_l_child();
      } else if (cool_enough((*node)->candidate.heat.rank)) {
        return (*node)->job;
      } else {
        node = node.get_r_child();
      }
    }
    return std::nullopt;
  }

 private:
  using Nodes = __gnu_pbds::tree<Waiting, __gnu_pbds::null_type, PolicyOrder,
                                 __gnu_pbds::rb_tree_tag, TrackCoolest>;

  Nodes nodes_;
  std::vector<Nodes::iterator> places_;
};

PendingJobs::PendingJobs(const JobSet& jobs, const Policy& policy, View view)
    : jobs_(&jobs),
      view_(std::move(view)),
      tree_(std::make_unique<Tree>(policy, jobs.size())),
      eighths_done_(jobs.size()) {
  releases_.reserve(jobs.size());
  for (const Job& job : jobs) {
    releases_.emplace_back(job.release, releases_.size());
  }
  std::ranges::sort(releases_, std::greater{});
}

PendingJobs::~PendingJobs() = default;

void PendingJobs::advance_to(Slot slot) {
  for (; !releases_.empty() && releases_.back().first <= slot; releases_.pop_back()) {
    const JobId job = releases_.back().second;
    tree_->insert(job, view_(job, 0));
    expiries_.emplace(expiry(job), job);
  }
  while (!expiries_.empty() && expiries_.top().first <= slot) {
    const JobId job = expiries_.top().second;
    expiries_.pop();
    if (!tree_->holds(job)) {
      continue;
    }
    if (expiry(job) <= slot) {
      tree_->erase(job);
    } else {
      expiries_.emplace(expiry(job), job);  // it has run since, so it can wait longer
    }
  }
}

Slot PendingJobs::next_change() const {
  constexpr Slot kNever = kLatestSlot + 1;
  return std::min(releases_.empty() ? kNever : releases_.back().first,
                  coolest_rank() ? expiries_.top().first : kNever);
}

void PendingJobs::serve(const Turn& turn) {
  eighths_done_[turn.job] += turn.eighths;
  if (!tree_->holds(turn.job)) {
    return;
  }
  tree_->erase(turn.job);
  if (eighths_left(turn.job) > 0) {
    tree_->insert(turn.job, view_(turn.job, eighths_done_[turn.job]));
  }
}

std::optional<JobId> PendingJobs::first(const CoolEnough& cool_enough) const {
  return tree_->first(cool_enough);
}

std::optional<std::uint32_t> PendingJobs::coolest_rank() const {
  return tree_->coolest_rank();
}

Slot PendingJobs::eighths_left(JobId job) const {
  return ((*jobs_)[job].length * kFullSpeed) - eighths_done_[job];
}

Slot PendingJobs::expiry(JobId job) const {
  return (*jobs_)[job].deadline - ((eighths_left(job) - 1) / kFullSpeed);
}

}  // namespace coolsched
