// A comparison's contenders and runs, and what may be concluded from them.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tools/compare/statistics.h"

namespace coolsched::compare {

// The chance that a median's interval misses it. It is also the chance that a whole comparison of
// equal contenders calls any difference, in any figure.
inline constexpr double kRisk = 0.05;
// Enough to call a difference among all the contenders and figures that there are.
inline constexpr size_t kDefaultRounds = 7;

struct Contender {
  enum class Kind : std::uint8_t { kPolicy, kFrequencyPeer, kUncapped };

  std::string name;  // unlike any other's
  Kind kind = Kind::kPolicy;
  std::string policy;
};

struct Run {
  size_t round = 0;
  size_t contender = 0;
  std::string failure;  // how the command ended, unless that was with status 0
  double rest_s = 0;
  double start_c = 0;
  std::optional<double> elapsed_s;
  std::optional<double> peak_c;
  std::optional<double> joules;
  std::optional<double> missed_deadlines;
  std::optional<double> jobs;
};

struct Figure {
  std::string_view key;  // in JSON and CSV
  std::string_view name;
  std::string_view unit;
  int decimals;
  std::optional<double> Run::* value;
};

inline constexpr auto kFigures = std::to_array<Figure>({
    {"elapsed_s", "elapsed time", "s", 3, &Run::elapsed_s},
    {"peak_c", "peak", "C", 1, &Run::peak_c},
    {"joules", "energy", "J", 1, &Run::joules},
    {"missed_deadlines", "missed deadlines", "", 1, &Run::missed_deadlines},
});

struct Comparison {
  // Gives a second contender of one name a number.
  void add_contender(Contender contender);

  std::vector<std::string> command;  // untrusted bytes
  std::string kernel;
  double cap_c = 0;
  std::optional<double> start_c;
  size_t rounds = 0;                  // as planned
  std::vector<Contender> contenders;  // the others are set against the first
  std::vector<Run> runs;              // in the order of time
  std::vector<std::string> left_out;  // each with its cause
  std::string stopped;                // why it ended early, if it did
};

// Who runs when. Each contender takes each place in turn, and after that the order is reversed, so
// that neither a drift nor the run before favours anybody.
std::vector<size_t> order_of_round(size_t round, size_t contenders);

enum class Verdict : std::uint8_t { kTooFew, kNoise, kLower, kHigher };

// One figure of one contender, over its runs that succeeded.
struct Finding {
  [[nodiscard]] Verdict verdict() const;

  const Figure* figure = nullptr;
  size_t contender = 0;
  size_t runs = 0;
  Estimate median;
  std::optional<Estimate> difference;  // from the first contender
};

struct Findings {
  std::vector<Finding> all;    // by figure, and then by contender
  std::optional<bool> differ;  // nothing if too few runs, or nothing to compare
  std::string conclusion;
  std::vector<std::string> notes;  // what was left out, and what weakens the rest
};

Findings draw_conclusions(const Comparison& comparison);

}  // namespace coolsched::compare
