// Makes a comparison's runs: a warm-up, and then the rounds, with a rest before each run.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "tools/compare/comparison.h"
#include "tools/compare/run/borrowed_daemon.h"
#include "tools/compare/run/energy_meter.h"
#include "tools/compare/run/job.h"
#include "tools/compare/run/miss_counter.h"
#include "tools/compare/run/peer_limits.h"

namespace coolsched::compare {

struct Method {
  std::optional<std::string> prepare;  // for a shell, before each run
  Nanos longest_rest{};
  Deadlines deadlines;
};

class Session {
 public:
  // `comparison` says what to run, and gets each run as it ends.
  Session(const Supervisor& supervisor, BorrowedDaemon& daemon, Method method,
          Comparison& comparison);

  // Throws Failure if it is interrupted, or cannot go on.
  void run_all(const std::function<void()>& after_each);

 private:
  void leave_out(std::string_view what, std::string_view why);
  void prepare();
  void rest(Run& run);
  void take_turn(Run& run, std::unique_ptr<PeerLimits> peer);
  void measure(const Job& job, PeerLimits* peer, Run& run);
  void take_count(MissCounter& misses, Run& run);

  const Supervisor* supervisor_;
  BorrowedDaemon* daemon_;
  Method method_;
  Comparison* comparison_;
  std::optional<EnergyMeter> meter_;
  bool counts_misses_;
};

}  // namespace coolsched::compare
