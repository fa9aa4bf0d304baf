#include "tools/compare/comparison.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <numeric>

namespace coolsched::compare {
namespace {

std::vector<double> samples_of(const Comparison& comparison, const Figure& figure,
                               size_t contender) {
  std::vector<double> samples;
  for (const Run& run : comparison.runs) {
    if (run.contender == contender && run.failure.empty() && run.*figure.value) {
      samples.push_back(*(run.*figure.value));
    }
  }
  return samples;
}

// As in "edf is lower in peak and higher in elapsed time", for each contender that differs.
std::vector<std::string> describe_differences(const Comparison& comparison,
                                              const Findings& findings) {
  std::map<size_t, std::vector<std::string>> ways;  // by contender
  for (const Finding& finding : findings.all) {
    if (const Verdict verdict = finding.verdict();
        verdict == Verdict::kLower || verdict == Verdict::kHigher) {
      ways[finding.contender].push_back(fmt::format(
          "{} in {}", verdict == Verdict::kLower ? "lower" : "higher", finding.figure->name));
    }
  }
  std::vector<std::string> differences;
  for (const auto& [contender, its] : ways) {
    differences.push_back(
        fmt::format("{} is {}", comparison.contenders[contender].name, fmt::join(its, " and ")));
  }
  return differences;
}

// `planned` is how many differences there are to judge.
void conclude(const Comparison& comparison, size_t planned, Findings& findings) {
  const std::vector<std::string> differences = describe_differences(comparison, findings);
  const auto judged = static_cast<size_t>(std::ranges::count_if(
      findings.all, [](const Finding& finding) { return finding.verdict() != Verdict::kTooFew; }));
  const std::string& first = comparison.contenders.front().name;
  if (!differences.empty()) {
    findings.differ = true;
    findings.conclusion = fmt::format("Against {}, {}.", first, fmt::join(differences, "; "));
  } else if (planned == 0) {
    findings.conclusion = "There is nothing to compare: that takes good runs of two contenders.";
  } else if (judged < planned) {
    findings.conclusion = fmt::format(
        "Too few runs to tell a difference from noise: that takes {} good runs of each.",
        samples_for_a_shift(kRisk / static_cast<double>(planned)));
  } else {
    findings.differ = false;
    findings.conclusion = fmt::format("Every difference from {} is within the noise.", first);
  }
}

std::vector<std::string> notes_on(const Comparison& comparison) {
  // Twice the step of the coarsest common sensors.
  constexpr double kMostSpreadC = 2;
  const std::vector<Run>& runs = comparison.runs;
  std::vector<std::string> notes = comparison.left_out;
  for (const Run& run : runs) {
    if (!run.failure.empty()) {
      notes.push_back(fmt::format("run {} under {} is left out: the command {}", run.round + 1,
                                  comparison.contenders[run.contender].name, run.failure));
    }
  }
  if (const auto [coolest, hottest] = std::ranges::minmax_element(runs, {}, &Run::start_c);
      !runs.empty() && hottest->start_c - coolest->start_c > kMostSpreadC) {
    notes.push_back(
        fmt::format("the runs started from {:.1f} to {:.1f} C, and not alike; stop other work, or "
                    "give another --start or a longer --max-rest",
                    coolest->start_c, hottest->start_c));
  }
  if (const size_t planned = comparison.rounds * comparison.contenders.size();
      runs.size() < planned) {
    notes.push_back(fmt::format("only {} of {} runs were made{}{}", runs.size(), planned,
                                comparison.stopped.empty() ? "" : ": ", comparison.stopped));
  }
  return notes;
}

}  // namespace

void Comparison::add_contender(Contender contender) {
  const std::string name = contender.name;
  for (int number = 2; std::ranges::count(contenders, contender.name, &Contender::name) > 0;
       ++number) {
    contender.name = fmt::format("{} #{}", name, number);
  }
  contenders.push_back(std::move(contender));
}

std::vector<size_t> order_of_round(size_t round, size_t contenders) {
  std::vector<size_t> order(contenders);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::rotate(order, order.begin() + static_cast<std::ptrdiff_t>(round % contenders));
  if (round / contenders % 2 == 1) {
    std::ranges::reverse(order);
  }
  return order;
}

Verdict Finding::verdict() const {
  if (!difference || !difference->interval) {
    return Verdict::kTooFew;
  }
  const auto [low, high] = *difference->interval;
  return low > 0 ? Verdict::kHigher : high < 0 ? Verdict::kLower : Verdict::kNoise;
}

Findings draw_conclusions(const Comparison& comparison) {
  const size_t contenders = comparison.contenders.size();
  // Every difference is one more chance of a false call, so they share the risk (Bonferroni).
  const auto figures = static_cast<size_t>(std::ranges::count_if(
      kFigures, [&](const Figure& figure) { return !samples_of(comparison, figure, 0).empty(); }));
  const size_t differences = figures * (contenders - 1);

  Findings findings{.notes = notes_on(comparison)};
  for (const Figure& figure : kFigures) {
    const std::vector<double> baseline = samples_of(comparison, figure, 0);
    for (size_t contender = 0; contender < contenders; ++contender) {
      const std::vector<double> samples = samples_of(comparison, figure, contender);
      if (samples.empty()) {
        continue;
      }
      findings.all.push_back({&figure, contender, samples.size(), estimate_median(samples, kRisk)});
      if (contender > 0 && !baseline.empty()) {
        findings.all.back().difference =
            estimate_shift(baseline, samples, kRisk / static_cast<double>(differences));
      }
    }
  }
  conclude(comparison, differences, findings);
  return findings;
}

}  // namespace coolsched::compare
