#include "policies/paper/online/simulation.h"

namespace coolsched {

namespace {

std::vector<double> steady_rises(const std::vector<Number>& heats, const Number& cooling) {
  const double excess = Number(cooling.exact() - 1).approx();
  std::vector<double> rises;
  rises.reserve(heats.size());
  for (const Number& heat : heats) {
    // Rounding must not turn two heats round.
    rises.push_back(std::max(heat.approx() / excess, rises.empty() ? 0 : rises.back()));
  }
  return rises;
}

}  // namespace

Simulation::Simulation(const JobSet& jobs, const Policy& policy, const Model& model)
    : jobs_(&jobs),
      policy_(&policy),
      model_(model),
      ranks_(rank_heats(jobs, model)),
      rises_(steady_rises(ranks_.heats, model.cooling)),
      pending_(jobs, policy, [this](JobId job, Slot done) { return candidate(job, done); }),
      histories_(jobs, model.cooling) {
  const Number hottest(model.cooling.exact() * kFullSpeed / slowest_speed(model));
  const auto [below, up_to] = std::ranges::equal_range(ranks_.heats, hottest);
  reach_warm_ = static_cast<size_t>(below - ranks_.heats.begin());
  reach_cold_ = static_cast<size_t>(up_to - ranks_.heats.begin());
}

std::optional<Turn> Simulation::next_turn() {
  while (now_ < kLatestSlot) {
    pending_.advance_to(now_);
    if (const auto turn = choose(now_)) {
      history_ = histories_.extend(history_, *turn);
      pending_.serve(*turn);
      fitted_ = {0, -1, 0};
      ++now_;
      return turn;
    }
    now_ = end_of_wait();
  }
  return std::nullopt;
}

Candidate Simulation::candidate(JobId job, Slot slots_done) const {
  const Job& row = (*jobs_)[job];
  const std::uint32_t rank = ranks_.of_job[job];
  // A job is its own owner. Its virtual time is when its next slot would end if it were served
  // from its release at its weight, where a slot costs its time or its heat, whichever is more.
  const auto slots = static_cast<double>(slots_done + 1);
  const double service = slots * std::max(1.0, rises_[rank]) / row.weight.approx();
  return {.heat = {rises_[rank], rank},
          .deadline = row.deadline,
          .weight = row.weight.approx(),
          .virtual_time = static_cast<double>(row.release) + service};
}

std::optional<Turn> Simulation::choose(Slot slot) {
  // Nobody waits for a job that no amount of cooling would let run.
  const size_t reach = histories_.is_cold(history_) ? reach_cold_ : reach_warm_;
  const auto first = pending_.first([&](std::uint32_t rank) { return rank < reach; });
  if (!first) {
    return std::nullopt;
  }
  if (model_.throttle) {
    return slow_down(*first, slot);
  }
  return fits(ranks_.of_job[*first], slot) ? Turn{slot, *first} : fill_in(slot);
}

std::optional<Turn> Simulation::slow_down(JobId job, Slot slot) {
  for (Slot speed = kFullSpeed; speed > 0; speed /= 2) {
    const auto eighths = static_cast<int>(std::min(speed, pending_.eighths_left(job)));
    if (fits(ranks_.of_job[job], slot, eighths)) {
      return Turn{slot, job, eighths};
    }
  }
  return std::nullopt;
}

std::optional<Turn> Simulation::fill_in(Slot slot) {
  const double limit = policy_->fill_in_limit(histories_.temperature(history_, slot).middle());
  // One answer settles every cooler rank or every hotter one, and near ties are slow to settle.
  size_t allowed = 0;
  size_t refused = rises_.size();
  const auto job = pending_.first([&](std::uint32_t rank) {
    if (rank >= allowed && rank < refused) {
      if (rises_[rank] <= limit && fits(rank, slot)) {
        allowed = rank + 1;
      } else {
        refused = rank;
      }
    }
    return rank < allowed;
  });
  return job ? std::optional(Turn{slot, *job}) : std::nullopt;
}

// The next slot after an idle one in which something may run.
Slot Simulation::end_of_wait() {
  const Slot change = pending_.next_change();
  const auto coolest = pending_.coolest_rank();
  if (!coolest || change == now_ + 1) {
    return change;
  }
  const auto any_fits = [&](Slot slot) { return fits(*coolest, slot, slowest_speed(model_)); };
  if (!any_fits(now_)) {
    return first_slot_where(now_ + 1, change, any_fits);
  }
  return first_slot_where(now_ + 1, change, [&](Slot slot) { return choose(slot).has_value(); });
}

bool Simulation::fits(std::uint32_t rank, Slot slot, int eighths) {
  const std::tuple question(rank, slot, eighths);
  if (question != fitted_ && !histories_.admissible(history_, slot, ranks_.heats[rank], eighths)) {
    return false;
  }
  fitted_ = question;
  return true;
}

Schedule simulate(const JobSet& jobs, const Policy& policy, const Model& model) {
  Schedule schedule;
  schedule.reserve(jobs.size());
  Simulation simulation(jobs, policy, model);
  while (const auto turn = simulation.next_turn()) {
    schedule.push_back(*turn);
  }
  return schedule;
}

}  // namespace coolsched
