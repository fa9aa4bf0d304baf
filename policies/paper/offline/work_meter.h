// Counts the solver's work, and lets its caller stop it.
#pragma once

#include <cstdint>
#include <functional>
#include <utility>

namespace coolsched {

// Counts the solver's work, in units of about one state made, and now and then asks whether to go
// on. The solver has no clock, so its path does not depend on the machine's speed.
class WorkMeter {
 public:
  explicit WorkMeter(std::function<bool()> should_continue)
      : should_continue_(std::move(should_continue)) {}

  // False once the caller has said stop.
  bool spend(std::uint64_t work) {
    constexpr std::uint64_t kBetweenQuestions = 20'000;
    spent_ += work;
    if (spent_ >= next_question_ && !stopped_) {
      next_question_ = spent_ + kBetweenQuestions;
      stopped_ = !should_continue_();
    }
    return !stopped_;
  }

  [[nodiscard]] bool stopped() const { return stopped_; }
  [[nodiscard]] std::uint64_t spent() const { return spent_; }

 private:
  std::function<bool()> should_continue_;
  std::uint64_t spent_ = 0;
  std::uint64_t next_question_ = 0;
  bool stopped_ = false;
};

}  // namespace coolsched
