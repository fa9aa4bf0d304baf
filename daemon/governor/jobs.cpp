#include "daemon/governor/jobs.h"

#include <algorithm>
#include <bit>

#include "daemon/governor/constants.h"

namespace coolsched {

void Jobs::learn(const JobReport& report, Nanos now) {
  count_ += report.count;
  missed_at_ = report.count.missed > 0 ? now : missed_at_;
  most_work_[0] = std::max(most_work_[0], report.most_work);
  if (report.released_at != last_.released_at) {
    forgiven_work_ = {};
    if (report.last_period > Nanos::zero()) {
      take_sample(report);
    }
  }
  limit_catching_up(report, now);
  fell_short_at_ = is_sleepless(now) ? now : fell_short_at_;
  last_ = report;
  learnt_at_ = now;
}

// Blocks start short, so that the long jobs of a program's start are soon forgotten.
void Jobs::take_sample(const JobReport& report) {
  ++samples_;
  // A period is short beside a pause between two runs of jobs, and one pause must not hide them.
  const double period_s = to_seconds(report.last_period);
  const double weight = 1.0 / std::min(samples_, kJobMemory / 4);
  mean_work_s_ += weight * (to_seconds(report.last_work) - mean_work_s_);
  period_s_ += weight * ((is_known() ? std::min(period_s, 3 * period_s_) : period_s) - period_s_);
  if (samples_ % kJobMemory == 0 ||
      (samples_ < kJobMemory && samples_ >= kJobsToKnow / 2 && std::has_single_bit(samples_))) {
    most_work_ = {report.last_work, most_work_[0]};
  }
}

// A task gives no sample while it is far behind, so old ones could keep it out for good.
void Jobs::limit_catching_up(const JobReport& report, Nanos now) {
  if (report.late < kFarBehind) {
    paused_until_ = kNever;
    pauses_ = report.count.jobs > 0 && report.count.missed == 0 ? 1 : pauses_;
  } else if (is_sleepless(now) || is_kept() != was_kept_) {
    forgiven_work_ = report.work;
  } else if (report.work - forgiven_work_ > kCatchUp) {
    forgiven_work_ = report.work;
    samples_ = 0;
    period_s_ = 0;
    most_work_ = {};
    if (is_kept()) {
      shortfall_ = fell_short_at_ == learnt_at_ ? shortfall_ : State::kSleepless;
      paused_until_ = now + (pauses_ * kCatchUp);
      pauses_ = std::min(2 * pauses_, kLongestJobPause);
    }
  }
  was_kept_ = is_kept();
}

void Jobs::fall_short(State why, Nanos now) {
  shortfall_ = why;
  fell_short_at_ = now;
}

bool Jobs::is_expected(Nanos now) const {
  const Nanos asleep = now - last_.released_at;
  return last_.is_awake || asleep < kJobsStopAfter || to_seconds(asleep) < 3 * period_s_;
}

std::optional<Jobs::State> Jobs::out_of_reach(Nanos now) const {
  const Nanos lately = kJobsStopAfter + deadline_ + from_seconds(period_s_);
  return now - std::min(missed_at_, fell_short_at_) < lately ? std::optional(shortfall_)
                                                             : std::nullopt;
}

bool Jobs::is_known() const {
  return samples_ >= kJobsToKnow;
}

double Jobs::mean_work_s() const {
  const double half_s = to_seconds(deadline_) / 2;
  return is_known() ? mean_work_s_ : samples_ > 0 ? std::min(mean_work_s_, half_s) : half_s;
}

std::optional<double> Jobs::cost_s() const {
  if (is_far_behind() && !is_known()) {
    return std::nullopt;
  }
  return mean_work_s_ > 0 ? mean_work_s_ : to_seconds(deadline_) / 2;
}

double Jobs::longest_work_s() const {
  const double most_s = std::max(to_seconds(std::ranges::max(most_work_)), mean_work_s());
  const bool never_catches_up = last_.work > kJobsToKnow * deadline_;
  return is_known() ? most_s
                    : std::max(most_s, (never_catches_up ? 1 : kUnknownJobFill) * window_s());
}

double Jobs::period_s() const {
  return is_known() ? period_s_ : std::max(period_s_, to_seconds(deadline_));
}

double Jobs::window_s() const {
  return std::min(to_seconds(deadline_), period_s());
}

std::optional<Jobs::Job> Jobs::present() const {
  if (!last_.is_awake) {
    return std::nullopt;
  }
  const Nanos release = last_.released_at + (static_cast<Nanos::rep>(last_.late) * deadline_);
  const double planned_s = longest_work_s() / kJobFill;
  // One that has outrun the plan, or is late, may have all of its work before it.
  const double done_s = to_seconds(last_.work);
  return Job{release, release + deadline_,
             is_late() || done_s >= planned_s ? planned_s : planned_s - done_s};
}

Jobs::Job Jobs::next(Nanos now) const {
  const Nanos release = std::max(now, last_.released_at + from_seconds(period_s()));
  return {release, release + deadline_, longest_work_s() / kJobFill};
}

std::string_view name_of(Jobs::State state) {
  constexpr auto kNames =
      std::to_array<std::string_view>({"stopped", "kept", "too-hot", "too-long", "sleepless"});
  return kNames.at(static_cast<size_t>(state));
}

}  // namespace coolsched
