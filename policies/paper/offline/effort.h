#pragma once

#include <cstdint>
#include <functional>
#include <utility>

namespace coolsched {

// Counts the solver's work, in units of about one state made, and now and then asks whether to go
// on. The solver has no clock, so its path does not depend on the machine's speed.
class Effort {
 public:
  explicit Effort(std::function<bool()> carry_on) : carry_on_(std::move(carry_on)) {}

  // False once the caller has said stop.
  bool spend(std::uint64_t work) {
    constexpr std::uint64_t kBetweenQuestions = 20'000;
    spent_ += work;
    if (spent_ >= next_question_ && !stopped_) {
      next_question_ = spent_ + kBetweenQuestions;
      stopped_ = !carry_on_();
    }
    return !stopped_;
  }

  [[nodiscard]] bool stopped() const { return stopped_; }
  [[nodiscard]] std::uint64_t spent() const { return spent_; }

 private:
  std::function<bool()> carry_on_;
  std::uint64_t spent_ = 0;
  std::uint64_t next_question_ = 0;
  bool stopped_ = false;
};

}  // namespace coolsched
