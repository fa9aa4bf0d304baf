#include "tools/compare/run/session.h"

#include <fmt/core.h>

#include <algorithm>

#include "tools/compare/rest.h"
#include "tools/compare/table.h"

namespace coolsched::compare {
namespace {

// As often as a paused daemon reads its sensors, so that every contender's peak is sampled alike.
constexpr Nanos kBetweenReadings = std::chrono::milliseconds(100);

std::string time_left(Nanos spent, size_t done, size_t all) {
  if (done == 0) {
    return "";
  }
  const double left_s =
      to_seconds(spent) * static_cast<double>(all - done) / static_cast<double>(done);
  return left_s < 100 ? fmt::format("; about {:.0f} s to go", left_s)
                      : fmt::format("; about {:.0f} min to go", left_s / 60);
}

}  // namespace

Session::Session(const Supervisor& supervisor, BorrowedDaemon& daemon, Method method,
                 Comparison& comparison)
    : supervisor_(&supervisor),
      daemon_(&daemon),
      method_(std::move(method)),
      comparison_(&comparison),
      counts_misses_(method_.deadlines.any()) {
  try {
    meter_.emplace(daemon.as_found());
  } catch (const Failure& failure) {
    leave_out("energy is", failure.what());
  }
  if (!counts_misses_) {
    leave_out("missed deadlines are", "no task has a deadline; give --deadline");
  }
  if (!supervisor.is_real_time()) {
    leave_out("real-time priority is",
              "it needs root. At the cap, a policy may make us late to see a run end");
  }
}

void Session::run_all(const std::function<void()>& after_each) {
  const std::vector<Contender>& contenders = comparison_->contenders;
  // It fills the caches, lets the daemon learn the command's heat, and warms the heat sink.
  say(fmt::format("warming up under {}", contenders.front().name));
  Run warm_up;
  prepare();
  take_turn(warm_up, nullptr);
  if (!warm_up.failure.empty()) {
    throw Failure(fmt::format("the command {} as it warmed up; make it succeed on its own first",
                              warm_up.failure));
  }

  const Nanos began = monotonic_now();
  const size_t all = comparison_->rounds * contenders.size();
  for (size_t round = 0; round < comparison_->rounds; ++round) {
    for (const size_t contender : order_of_round(round, contenders.size())) {
      const size_t done = comparison_->runs.size();
      const std::string label =
          fmt::format("[{}/{}] {}", done + 1, all, contenders[contender].name);
      const std::string to_go = time_left(monotonic_now() - began, done, all);
      Run run{.round = round, .contender = contender};
      prepare();
      // Before the rest, or starting its guard would give the peer a warmer start than the others.
      const bool is_peer = contenders[contender].kind == Contender::Kind::kFrequencyPeer;
      auto peer = is_peer ? std::make_unique<PeerLimits>(daemon_->as_found()) : nullptr;
      rest(run);
      say(fmt::format("{}: starting at {:.1f} C, after a rest of {:.0f} s{}", label, run.start_c,
                      run.rest_s, to_go));
      take_turn(run, std::move(peer));
      comparison_->runs.push_back(run);
      after_each();
      say(fmt::format("{}: {}", label, describe_run(run)));
    }
  }
}

void Session::leave_out(std::string_view what, std::string_view why) {
  const std::string note = fmt::format("{} left out: {}", what, why);
  if (std::ranges::count(comparison_->left_out, note) == 0) {
    comparison_->left_out.push_back(note);
    say(note);
  }
}

void Session::prepare() {
  if (!method_.prepare) {
    return;
  }
  const Job job({"/bin/sh", "-c", *method_.prepare}, *supervisor_, daemon_->job());
  job.start();
  while (!job.ending()) {
    supervisor_->sleep(kBetweenReadings);
  }
  if (const std::string failure = job.ending().value_or(""); !failure.empty()) {
    throw Failure(fmt::format("--prepare {}; make it succeed on its own first", failure));
  }
}

void Session::rest(Run& run) {
  constexpr Nanos kBetweenWords = std::chrono::seconds(10);
  std::optional<double>& start_c = comparison_->start_c;
  Rest rest(start_c, method_.longest_rest);
  const Nanos began = monotonic_now();
  Nanos speak_at = began + kBetweenWords;
  while (!rest.is_over(monotonic_now() - began, daemon_->read_c())) {
    if (monotonic_now() >= speak_at) {
      speak_at += kBetweenWords;
      say(fmt::format("cooling: {:.1f} C, until {}", rest.temp_c(),
                      start_c ? fmt::format("{:.1f} C", *start_c) : "it settles"));
    }
    supervisor_->sleep(kBetweenReadings);
  }
  run.rest_s = to_seconds(monotonic_now() - began);
  run.start_c = rest.temp_c();
  start_c = rest.goal_c();
}

void Session::take_turn(Run& run, std::unique_ptr<PeerLimits> peer) {
  const Contender& contender = comparison_->contenders[run.contender];
  std::optional<MissCounter> misses;
  {
    const Job job(comparison_->command, *supervisor_, daemon_->job());
    if (const auto deadline_s = method_.deadlines.of_command_s) {
      daemon_->set_deadline(job.pid(), *deadline_s);
    }
    try {
      if (counts_misses_) {
        misses.emplace(method_.deadlines, job.pid());
      }
    } catch (const Failure& failure) {
      counts_misses_ = false;
      leave_out("missed deadlines are", failure.what());
    }
    daemon_->begin_turn(contender);
    measure(job, peer.get(), run);
    if (misses) {
      misses->stop();
    }
  }
  peer.reset();
  daemon_->end_turn();
  if (misses) {
    take_count(*misses, run);
  }
}

void Session::measure(const Job& job, PeerLimits* peer, Run& run) {
  double reading_c = daemon_->read_c();
  double peak_c = reading_c;
  // A reading that fails spoils the whole run's sum.
  bool metered = meter_.has_value();
  const auto read_joules = [&] {
    const std::optional<double> total_j = metered ? meter_->read_joules() : std::nullopt;
    metered = total_j.has_value();
    return total_j.value_or(0);
  };
  const double first_j = read_joules();
  const Nanos began = monotonic_now();
  job.start();
  Nanos read_at = began + kBetweenReadings;
  Nanos step_at = peer != nullptr ? began : Nanos::max();
  while (!job.ending()) {
    const Nanos now = monotonic_now();
    if (now >= read_at) {
      read_at = std::max(read_at + kBetweenReadings, now);
      reading_c = daemon_->read_c();
      peak_c = std::max(peak_c, reading_c);
      read_joules();
    }
    if (peer != nullptr && now >= step_at) {
      step_at = std::max(step_at + PeerLimits::kPeriod, now);
      peer->step(reading_c);
    }
    supervisor_->sleep(std::min(read_at, step_at) - monotonic_now());
  }
  run.elapsed_s = to_seconds(monotonic_now() - began);
  if (const double joules = read_joules() - first_j; metered && joules > 0) {
    run.joules = joules;
  } else if (meter_) {
    leave_out("some runs' energy is", "a counter failed, leapt or stood still");
  }
  run.peak_c = std::max(peak_c, daemon_->read_c());
  run.failure = job.ending().value_or("");
}

void Session::take_count(MissCounter& misses, Run& run) {
  std::optional<JobCount> count;
  for (; !count; count = misses.count()) {
    supervisor_->sleep(kBetweenReadings);
  }
  if (count->lost_events > 0) {
    leave_out("some runs' missed deadlines are",
              "kernel events were lost; leave a CPU free to read them");
  } else if (count->jobs == 0) {
    leave_out("some runs' missed deadlines are", "no task that has a deadline ran; check its name");
  } else {
    run.jobs = count->jobs;
    run.missed_deadlines = count->missed;
  }
}

}  // namespace coolsched::compare
