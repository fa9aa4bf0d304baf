#include "search_limits.h"

#include <fmt/core.h>
#include <unistd.h>

#include <cmath>
#include <cstdio>

#include "support/error.h"
#include "support/text.h"

namespace coolsched {
namespace {

volatile std::sig_atomic_t got_interrupt = 0;

size_t parse_memory_limit(const std::string& text) {
  constexpr std::string_view kUnits = "kmgt";
  constexpr double kLeast = 16 << 20;
  constexpr double kMost = 0x1p38;  // histories have 32-bit ids
  const std::string word = lower_case(text);
  const size_t unit = word.find_first_of(kUnits);
  const auto count = parse_number(word.substr(0, unit));
  const std::string rest = unit == std::string::npos ? "?" : word.substr(unit + 1);
  if (count && (rest.empty() || rest == "b" || rest == "ib")) {
    const double bytes = std::ldexp(*count, 10 * static_cast<int>(kUnits.find(word[unit]) + 1));
    if (bytes >= kLeast && bytes <= kMost) {
      return static_cast<size_t>(bytes);
    }
  }
  throw BadInput(fmt::format("--memory-limit: {} is not a size from 16M to 256G", quote(text)));
}

}  // namespace

SearchMonitor::SearchMonitor(Nanos limit) : limit_(limit) {
  struct sigaction action{};
  action.sa_handler = [](int) { got_interrupt = 1; };
  action.sa_flags = static_cast<int>(SA_RESETHAND);  // a second Ctrl-C ends the program
  sigaction(SIGINT, &action, &before_);
}

SearchMonitor::~SearchMonitor() {
  sigaction(SIGINT, &before_, nullptr);
  if (line_open_) {
    std::fputs("\r\x1b[K", stderr);
  }
}

bool SearchMonitor::should_continue(const std::function<std::string()>& progress) {
  using std::chrono_literals::operator""s;
  const Nanos spent = monotonic_now() - start_;
  if (spent >= next_report_) {
    line_open_ = isatty(STDERR_FILENO) != 0;
    next_report_ = spent + (line_open_ ? 1s : 5s);
    const std::string line = fmt::format("{:.0f}s: {}", to_seconds(spent), progress());
    std::fputs((line_open_ ? "\r" + line + "\x1b[K" : line + "\n").c_str(), stderr);
  }
  return spent < limit_ && !interrupted();
}

bool SearchMonitor::interrupted() {
  return got_interrupt != 0;
}

void SolverOptions::declare(Command& command) {
  command.option("--time-limit", time_limit, "When the solver stops and gives its best so far")
      .option("--memory-limit", memory_limit, "How much memory the solver may use");
}

TimedSolution solve_within(const JobSet& jobs, const Model& model, const SolverOptions& options) {
  SearchMonitor monitor(parse_time_limit(options.time_limit));
  const auto should_continue = [&](const SolverProgress& now) {
    return monitor.should_continue([&] {
      return fmt::format("best {}, upper bound {}, {} states a slot", now.best.text(),
                         now.upper_bound.text(), now.width);
    });
  };
  TimedSolution timed;
  try {
    timed.solution =
        solve(jobs, model.cooling, {parse_memory_limit(options.memory_limit), should_continue},
              model.levels);
  } catch (const std::bad_alloc&) {
    throw Failure(fmt::format(
        "out of memory before the solver reached its --memory-limit of {}; lower that, raise "
        "`ulimit -v`, or use fewer jobs",
        options.memory_limit));
  }
  if (timed.solution.end == Solution::End::kOutOfMemory) {
    timed.stopped_by = "memory-limit";
  } else if (timed.solution.end == Solution::End::kStopped) {
    timed.stopped_by = SearchMonitor::interrupted() ? "interrupt" : "time-limit";
  }
  return timed;
}

std::string describe_proof(const TimedSolution& timed) {
  if (timed.solution.optimal()) {
    return "proven optimal";
  }
  return fmt::format(
      "not proven optimal ({}): the optimum is between {} and {}",
      timed.stopped_by == "interrupt" ? "interrupted" : "raise --" + timed.stopped_by,
      timed.solution.weight.text(), timed.solution.upper_bound.text());
}

Nanos parse_time_limit(const std::string& text) {
  return parse_duration(parse_number(text) ? text + "s" : text);
}

}  // namespace coolsched
