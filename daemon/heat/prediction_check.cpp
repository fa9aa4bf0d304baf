#include "daemon/heat/prediction_check.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace coolsched {

void PredictionCheck::advance(double span_s, const ChipFilter::Uses& uses,
                              const ChipFilter& filter) {
  if (copy_) {
    copy_->advance(span_s, uses);
    copy_->end_span(filter.hottest_core());
  }
  if (age_s_) {
    *age_s_ += span_s;
  }
}

void PredictionCheck::interrupt() {
  copy_.reset();
  age_s_.reset();
}

void PredictionCheck::adopt_input(size_t input, const ChipFilter& filter) {
  if (copy_) {
    copy_->set_input(input, filter.heat(input), 0);
  }
}

void PredictionCheck::correct(Estimate reading_c, const ChipFilter& filter) {
  constexpr double kAheadS = 0.95;  // a sensor with a period of 1 s may seem a little early
  constexpr size_t kKept = 60;
  // On a steep slope, a reading of unknown age is itself off by degrees. It would spoil both the
  // prediction that it ends and the one that it begins, and a better one may soon follow.
  constexpr double kUnsureC = 0.6;
  constexpr double kLongestWaitS = 0.5;
  age_s_ = age_s_.value_or(0);
  const double due_s = copy_ ? kAheadS : 0;
  if (*age_s_ < due_s + (reading_c.sigma > kUnsureC ? kLongestWaitS : 0)) {
    return;
  }
  if (copy_) {
    errors_c_.push_front(reading_c.mean - copy_->temp_c());
    errors_c_.resize(std::min(errors_c_.size(), kKept));
  }
  copy_ = filter;
  age_s_ = 0;
}

std::optional<PredictionCheck::Errors> PredictionCheck::errors() const {
  if (errors_c_.empty()) {
    return std::nullopt;
  }
  const double squares =
      std::inner_product(errors_c_.begin(), errors_c_.end(), errors_c_.begin(), 0.0);
  return Errors{std::sqrt(squares / static_cast<double>(errors_c_.size())),
                std::ranges::max(errors_c_, {}, [](double error_c) { return std::abs(error_c); })};
}

}  // namespace coolsched
