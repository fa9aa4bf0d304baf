#include "tools/guest/rig/contest.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "support/text.h"

namespace coolsched::guest {
namespace {

// One contender's values in one column, sorted.
using Sample = std::vector<double>;

double median(const Sample& sample) {
  return (sample[(sample.size() - 1) / 2] + sample[sample.size() / 2]) / 2;
}

std::vector<double> measure_once(const Contest& contest, const Contender& contender, int run) {
  Rig rig(contest.chip, {.governor = contest.governor, .seed = guest_seed() + run - 1});
  const Contending contending(rig, contender);
  return contest.measure(rig);
}

std::vector<Sample> sample(const Contest& contest, const Contender& contender, int runs) {
  std::vector<Sample> columns(contest.columns.size());
  for (int run = 1; run <= runs; ++run) {
    fmt::print(stderr, "{}: {}, run {} of {}\n", contest.name, contender.label, run, runs);
    const std::vector<double> values = measure_once(contest, contender, run);
    for (size_t i = 0; i < columns.size(); ++i) {
      columns[i].insert(std::ranges::upper_bound(columns[i], values[i]), values[i]);
    }
  }
  return columns;
}

std::string format_sample(const Sample& sample, int decimals) {
  if (std::isnan(sample.front())) {
    return "";
  }
  const std::string middle = fmt::format("{:.{}f}", median(sample), decimals);
  return sample.size() == 1 ? middle
                            : fmt::format("{0} ({1:.{3}f}-{2:.{3}f})", middle, sample.front(),
                                          sample.back(), decimals);
}

}  // namespace

Contending::Contending(Rig& rig, const Contender& contender) {
  if (contender.peer.empty()) {
    daemon_.emplace(rig, contender.flags);
  } else {
    peer_ = make_peer(rig, contender.peer);
  }
}

double daemon_percent(const Figures& figures) {
  return figures.daemon ? 100 * figures.daemon->cpu_share : NAN;
}

std::string hold(const Contest& contest, int runs) {
  std::vector<std::vector<Sample>> samples;
  std::vector<std::vector<std::string>> rows = {{""}};
  for (const Contender& contender : contest.contenders) {
    samples.push_back(sample(contest, contender, runs));
    rows.push_back({contender.label});
  }
  for (size_t i = 0; i < contest.columns.size(); ++i) {
    const Column& column = contest.columns[i];
    const size_t base = std::ranges::find(contest.contenders, column.baseline, &Contender::label) -
                        contest.contenders.begin();
    rows[0].push_back(column.title);
    if (base < samples.size()) {
      rows[0].push_back("/ " + column.baseline);
    }
    for (size_t row = 0; row < samples.size(); ++row) {
      rows[row + 1].push_back(format_sample(samples[row][i], column.decimals));
      if (base < samples.size()) {
        rows[row + 1].push_back(
            fmt::format("{:.3f}", median(samples[row][i]) / median(samples[base][i])));
      }
    }
  }
  return fmt::format("\n{}{}: median (least-most) of {}\n{}", contest.title,
                     contest.governor.empty() ? "" : ", under " + contest.governor, runs,
                     format_table(rows));
}

}  // namespace coolsched::guest
