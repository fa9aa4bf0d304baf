#include "policies/paper/claims/reductions.h"

#include <fmt/core.h>

#include <map>
#include <numeric>
#include <tuple>

#include "policies/paper/model/review.h"
#include "support/error.h"

namespace coolsched {
namespace {

// A partition's heat takes 0.6 digits for each unit of its number, and must fit in a job file.
constexpr std::int64_t kLargestPartitionNumber = 16'000;
constexpr std::int64_t kLargestMatchingNumber = 1'000'000'000'000;
constexpr std::string_view kSetNames = "ABC";

std::int64_t sum_of(const Numbers& numbers, std::int64_t largest) {
  for (const std::int64_t number : numbers) {
    if (number > largest) {
      throw BadInput(fmt::format("the number {} is past the limit of {}", number, largest));
    }
  }
  return std::accumulate(numbers.begin(), numbers.end(), std::int64_t{0});
}

// The paper's beta.
std::int64_t triple_sum(std::int64_t total, std::int64_t triples) {
  if (total == 0 || total % triples != 0) {
    throw BadInput(
        fmt::format("the numbers add up to {}, which {} triples cannot share; make it a positive "
                    "multiple of {}",
                    total, triples, triples));
  }
  return total / triples;
}

void require_forced_triples(const Numbers& numbers, std::int64_t beta) {
  const auto [least, most] = std::ranges::minmax(numbers);
  // Adding k to each number adds 3k to beta, and changes no partition into triples.
  if (const std::int64_t shift = std::max(beta - (4 * least), (2 * most) - beta) + 1; shift > 0) {
    throw BadInput(
        fmt::format("3-Partition needs each number strictly between a quarter and a half of {}; "
                    "add {} to every "
                    "number for an instance with the same triples",
                    beta, shift));
  }
}

Job gadget(Slot release, Slot deadline, Number heat) {
  return {.release = release, .deadline = deadline, .heat = std::move(heat), .name = "gadget"};
}

std::optional<std::int64_t> number_in_name(const Job& job) {
  if (job.name.size() < 3 || job.name[1] != '=') {
    return std::nullopt;
  }
  return parse_exact(std::string_view(job.name).substr(2)).whole();
}

bool is_reduction(const JobSet& jobs) {
  const auto essence = [](const JobSet& set) {
    std::vector<std::tuple<Slot, Slot, Number, Slot, std::string>> rows;
    rows.reserve(set.size());
    for (const Job& job : set) {
      rows.emplace_back(job.release, job.deadline, job.heat, job.length, job.name);
    }
    std::ranges::sort(rows);
    return rows;
  };
  try {
    std::map<char, Numbers> named;
    for (const Job& job : jobs) {
      if (const auto number = number_in_name(job)) {
        named[job.name.front()].push_back(*number);
      }
    }
    return essence(jobs) == essence(named.contains('n')
                                        ? reduce_partition(named['n'])
                                        : reduce_matching({named['A'], named['B'], named['C']}));
  } catch (const BadInput&) {
    return false;
  }
}

}  // namespace

JobSet reduce_partition(const Numbers& numbers) {
  if (numbers.empty() || numbers.size() % 3 != 0) {
    throw BadInput(
        fmt::format("3-Partition needs a multiple of 3 numbers, not {}", numbers.size()));
  }
  const auto triples = std::ssize(numbers) / 3;
  const std::int64_t beta = triple_sum(sum_of(numbers, kLargestPartitionNumber), triples);
  require_forced_triples(numbers, beta);

  JobSet jobs;
  for (const std::int64_t number : numbers) {
    const Rational heat = 2 - 2 * power(Rational(1, 2), static_cast<std::uint64_t>(number));
    jobs.push_back({.release = 1,
                    .deadline = triples * (beta + 1),
                    .heat = Number(heat),
                    .name = fmt::format("n={}", number)});
  }
  for (std::int64_t block = 0; block < triples; ++block) {
    const Slot slot = block * (beta + 1);
    jobs.push_back(gadget(slot, slot + 1, Number(block == 0 ? 2 : 1)));
  }
  return jobs;
}

JobSet reduce_matching(const std::array<Numbers, 3>& sets) {
  const auto& [a, b, c] = sets;
  if (a.empty() || b.size() != a.size() || c.size() != a.size()) {
    throw BadInput(fmt::format("a matching needs three sets of one size, not {}, {} and {} numbers",
                               a.size(), b.size(), c.size()));
  }
  const auto triples = std::ssize(a);
  const auto sum = [](const Numbers& set) { return sum_of(set, kLargestMatchingNumber); };
  const std::int64_t beta = triple_sum(sum(a) + sum(b) + sum(c), triples);
  const Slot deadline = (4 * triples) + 1;

  JobSet jobs;
  for (size_t set = 0; set < sets.size(); ++set) {
    for (const std::int64_t number : sets.at(set)) {
      if (number > beta) {
        throw BadInput(
            fmt::format("{} is more than the {} that each triple must add up to; the reduction "
                        "needs it smaller",
                        number, beta));
      }
      const Rational f = (1 + Rational(number) / (8 * beta)) / 25;
      jobs.push_back({.deadline = deadline,
                      .heat = Number(f * (8U >> set)),
                      .name = fmt::format("{}={}", kSetNames[set], number)});
    }
  }
  jobs.push_back(gadget(0, deadline, Number(2)));
  jobs.insert(jobs.end(), a.size(), gadget(0, deadline, Number(7, 4)));
  return jobs;
}

std::vector<Triple> decode_triples(const JobSet& jobs, const Schedule& schedule) {
  if (!is_reduction(jobs)) {
    throw BadInput(
        "these jobs are not a reduction's; give a file from `coolsim generate partition` or "
        "`matching`, with its names");
  }
  if (const size_t completed = review(jobs, schedule).completed; completed < jobs.size()) {
    throw Failure(fmt::format(
        "the schedule completes {} of the {} jobs, and only a full one decodes; if it is optimal, "
        "the instance has no solution",
        completed, jobs.size()));
  }
  // The proofs show that exactly three jobs run between one gadget and the next.
  std::vector<Triple> triples;
  for (size_t place = 0; const Turn& turn : schedule) {
    if (const auto number = number_in_name(jobs[turn.job])) {
      triples.resize((place / 3) + 1);
      triples.back().at(place++ % 3) = *number;
    }
  }
  return triples;
}

}  // namespace coolsched
