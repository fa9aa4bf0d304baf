#include "tools/compare/statistics.h"

#include <algorithm>

namespace coolsched::compare {
namespace {

// The chance of each whole number from 0 up.
using Chances = std::vector<double>;

Chances chances_of_heads(size_t tosses) {
  Chances chances{1};
  while (chances.size() <= tosses) {
    chances.push_back(0);
    for (size_t heads = chances.size(); heads-- > 0;) {
      chances[heads] = (chances[heads] + (heads > 0 ? chances[heads - 1] : 0)) / 2;
    }
  }
  return chances;
}

// Of the pairs in which one of `ours` beats one of `theirs`, if all come from one distribution.
// The greatest of i + j samples is ours with the chance i / (i + j), and then beats all j.
Chances chances_of_wins(size_t ours, size_t theirs) {
  std::vector<Chances> against(theirs + 1, Chances{1});
  for (size_t i = 1; i <= ours; ++i) {
    for (size_t j = 1; j <= theirs; ++j) {
      const double is_ours = static_cast<double>(i) / static_cast<double>(i + j);
      Chances chances((i * j) + 1);
      for (size_t wins = 0; wins < against[j].size(); ++wins) {
        chances[wins + j] += is_ours * against[j][wins];
      }
      for (size_t wins = 0; wins < against[j - 1].size(); ++wins) {
        chances[wins] += (1 - is_ours) * against[j - 1][wins];
      }
      against[j] = std::move(chances);
    }
  }
  return against.back();
}

// `below` has the chances of how many of the values lie below the truth.
Estimate middle_of(std::vector<double> values, const Chances& below, double risk) {
  std::ranges::sort(values);
  const size_t last = values.size() - 1;
  Estimate estimate{(values[last / 2] + values[(last + 1) / 2]) / 2};
  double tail = below[0];
  for (size_t k = 0; 2 * tail <= risk; tail += below[++k]) {
    estimate.interval = {values[k], values[last - k]};
  }
  return estimate;
}

}  // namespace

Estimate estimate_median(std::vector<double> samples, double risk) {
  const Chances below = chances_of_heads(samples.size());
  return middle_of(std::move(samples), below, risk);
}

Estimate estimate_shift(std::span<const double> baseline, std::span<const double> samples,
                        double risk) {
  std::vector<double> differences;
  for (const double base : baseline) {
    for (const double sample : samples) {
      differences.push_back(sample - base);
    }
  }
  return middle_of(std::move(differences), chances_of_wins(samples.size(), baseline.size()), risk);
}

size_t samples_for_a_shift(double risk) {
  size_t count = 1;
  while (2 * chances_of_wins(count, count).front() > risk) {
    ++count;
  }
  return count;
}

}  // namespace coolsched::compare
