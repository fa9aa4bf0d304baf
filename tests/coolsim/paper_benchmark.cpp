// coolsim beside the MILP solver CBC, and against itself at a tenth of the size. Times are CPU
// seconds, and the least of several runs where a run is short.
#include <fmt/core.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmath>
#include <ctime>
#include <filesystem>
#include <map>

#include "formats/jobs/job_file.h"
#include "formats/table.h"
#include "policies/paper/offline/solver.h"
#include "support/cli.h"
#include "support/files.h"
#include "support/text.h"

namespace coolsched {
namespace {

namespace fs = std::filesystem;
using Rows = std::vector<std::vector<std::string>>;

struct Scratch {
  Scratch() { fs::create_directory(path); }
  ~Scratch() { fs::remove_all(path); }
  [[nodiscard]] std::string operator/(const char* name) const { return path / name; }

  fs::path path = fs::temp_directory_path() / fmt::format("paper-benchmark-{}", ::getpid());
};

struct Cost {
  double cpu_s = INFINITY;
  long peak_mb = 0;
};

Cost run_once(std::vector<std::string> words, const std::string& output) {
  std::vector<char*> argv(words.size() + 1);
  std::ranges::transform(words, argv.begin(), [](std::string& word) { return word.data(); });
  const pid_t child = ::fork();
  if (child == 0) {
    if (std::freopen(output.c_str(), "w", stdout) != nullptr) {
      ::execvp(argv.front(), argv.data());
    }
    ::_exit(127);
  }
  int status = 0;
  rusage usage{};
  if (::wait4(child, &status, 0, &usage) < 0 || status != 0) {
    throw Failure(words.front() + " failed; is it installed? CBC is in the package coinor-cbc");
  }
  const auto seconds = [](timeval time) {
    return static_cast<double>(time.tv_sec) + (1e-6 * static_cast<double>(time.tv_usec));
  };
  return {seconds(usage.ru_utime) + seconds(usage.ru_stime), usage.ru_maxrss / 1000};
}

Cost least_of(const std::function<Cost()>& measure, double enough_s) {
  Cost least;
  double spent_s = 0;
  for (int runs = 0; runs < 5 && spent_s < enough_s; ++runs) {
    const Cost cost = measure();
    least = cost.cpu_s < least.cpu_s ? cost : least;
    spent_s += cost.cpu_s;
  }
  return least;
}

// The time-indexed model: a binary for each job and slot, and a temperature for each slot.
std::string as_milp(const JobSet& jobs, double cooling) {
  std::string sum;
  std::string rules;
  std::string binaries;
  std::string bounds;
  std::map<Slot, std::pair<std::string, std::string>> slots;  // its turns, and their heat
  for (size_t job = 0; job < jobs.size(); ++job) {
    std::string turns;
    for (Slot slot = jobs[job].release; slot < jobs[job].deadline; ++slot) {
      const std::string turn = fmt::format("x{}_{}\n", job, slot);
      turns += " + " + turn;
      binaries += turn;
      slots[slot].first += " + " + turn;
      slots[slot].second += fmt::format(" - {} {}", jobs[job].heat.approx(), turn);
    }
    sum += turns;
    rules += fmt::format("job{}: {} <= 1\n", job, turns);
  }
  for (Slot slot = 0, last = slots.rbegin()->first; slot <= last; ++slot) {
    const auto& [turns, heat] = slots[slot];
    rules += turns.empty() ? "" : fmt::format("slot{}: {} <= 1\n", slot, turns);
    rules += fmt::format("heat{0}: {1} t{2} - t{0} {3} = 0\n", slot, cooling, slot + 1, heat);
    bounds += fmt::format("t{} <= 1\n", slot + 1);
  }
  return fmt::format("Maximize\njobs: {}Subject To\n{}Bounds\nt0 = 0\n{}Binaries\n{}End\n", sum,
                     rules, bounds, binaries);
}

// "21", or "20, stopped" if it did not finish.
std::string cbc_answer(const std::string& log) {
  constexpr std::string_view kLabel = "Objective value:";
  const size_t label = log.find(kLabel);
  const double value =
      label == std::string::npos ? 0 : std::strtod(&log[label + kLabel.size()], nullptr);
  const bool finished = log.find("Optimal solution found") != std::string::npos;
  return fmt::format("{:.0f}{}", value, finished ? "" : ", stopped");
}

int beside_cbc(const std::string& list, const std::string& limit_s) {
  const Scratch scratch;
  const TextFile cases = read_text(list, kMebibyte);
  Rows rows{{"file", "optimum", "CBC", "CBC s", "coolsim s", "MB", "ratio", "solve() s", "ratio"}};
  for (TableReader row(cases); row.next();) {
    const std::string path = fs::path(list).parent_path() / row.cell(0);
    const Number cooling = parse_cooling(row.cell(1));
    const JobSet jobs = read_jobs(path);
    Solution solution;
    const auto solve_here = [&] {
      const std::clock_t start = std::clock();
      solution = solve(jobs, cooling);
      return Cost{static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC};
    };
    const auto solve_there = [&] {
      return run_once({COOLSIM, "solve", "-R", cooling.text(), path}, "/dev/null");
    };
    const auto solve_by_cbc = [&] {
      return run_once({"cbc", scratch / "m.lp", "sec", limit_s, "solve"}, scratch / "log");
    };
    write_atomically(scratch / "m.lp", as_milp(jobs, cooling.approx()));
    const Cost here = least_of(solve_here, 0.2);
    const Cost there = least_of(solve_there, 0.2);
    const Cost cbc = least_of(solve_by_cbc, 0.2);
    rows.push_back(
        {std::string(row.cell(0)), solution.weight.text() + (solution.optimal() ? "" : "?"),
         cbc_answer(read_text(scratch / "log", kLargestJobFile).text),
         fmt::format("{:.3f}", cbc.cpu_s), fmt::format("{:.4f}", there.cpu_s),
         std::to_string(there.peak_mb), fmt::format("{:.0f}", cbc.cpu_s / there.cpu_s),
         fmt::format("{:.5f}", here.cpu_s), fmt::format("{:.0f}", cbc.cpu_s / here.cpu_s)});
  }
  fmt::print("{}", format_table(rows));
  return 0;
}

int at_scale(const std::string& policy) {
  const Scratch scratch;
  const auto cost_of = [&](Slot jobs, Slot window, const char* least_heat, const char* most_heat) {
    run_once({COOLSIM, "generate", "random", "-n", std::to_string(jobs), "--window",
              std::to_string(window), "--min-heat", least_heat, "--max-heat", most_heat},
             scratch / "jobs");
    return least_of(
        [&] { return run_once({COOLSIM, "run", "-p", policy, scratch / "jobs"}, "/dev/null"); }, 5);
  };
  Rows rows{{"jobs", "100,000 s", "1,000,000 s", "ratio", "MB"}};
  const auto add = [&](const char* name, Cost tenth, Cost whole) {
    rows.push_back({name, fmt::format("{:.2f}", tenth.cpu_s), fmt::format("{:.2f}", whole.cpu_s),
                    fmt::format("{:.1f}", whole.cpu_s / tenth.cpu_s),
                    std::to_string(whole.peak_mb)});
  };
  add("windows of up to 8", cost_of(100'000, 8, "0", "2"), cost_of(1'000'000, 8, "0", "2"));
  add("over a tenth pending at once", cost_of(100'000, 50'000, "0", "2"),
      cost_of(1'000'000, 500'000, "0", "2"));
  add("heat 1.5, a near tie each turn", cost_of(100'000, 1'000'000, "1.5", "1.5"),
      cost_of(1'000'000, 10'000'000, "1.5", "1.5"));
  fmt::print("{}", format_table(rows));
  return 0;
}

}  // namespace
}  // namespace coolsched

int main(int argc, char** argv) {
  using namespace coolsched;
  std::string list;
  std::string limit_s = "30";
  std::string policy = "edf";
  return run_program("paper_benchmark", "Time coolsim.", argc, argv, [&](Command& program) {
    program.subcommand("cbc", "coolsim solve beside CBC, on unit jobs")
        .required("LIST", list, "A CSV of file,cooling; the files are in its folder")
        .option("--seconds", limit_s, "CBC's time limit")
        .action([&] { return beside_cbc(list, limit_s); });
    program.subcommand("scale", "coolsim run on a million jobs, and on a tenth of that")
        .option("--policy", policy, "The policy")
        .action([&] { return at_scale(policy); });
  });
}
