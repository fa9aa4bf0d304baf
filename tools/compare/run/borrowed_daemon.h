// The daemon on loan to a comparison, which gets it back as it was however the comparison ends.
//
// Each change is first noted in a ledger, in memory that is shared with a second process,
// `compare-guard`. If we are killed, or hang while the machine has no cap, that ends the job and
// undoes what the ledger lists. Frequency limits have the guard of daemon/frequency.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <memory>
#include <vector>

#include "daemon/protocol/client.h"
#include "policies/policy.h"
#include "tools/compare/comparison.h"

namespace coolsched::compare {

// Every method throws Failure.
class BorrowedDaemon {
 public:
  // Make it before any thread. It resumes a paused daemon, and sets `rules`.
  BorrowedDaemon(const std::string& socket, std::vector<DeadlineRule> rules);
  BorrowedDaemon(const BorrowedDaemon&) = delete;
  BorrowedDaemon& operator=(const BorrowedDaemon&) = delete;
  ~BorrowedDaemon();

  [[nodiscard]] const Status& as_found() const { return found_; }
  [[nodiscard]] std::atomic<pid_t>& job() { return ledger_->job; }
  void set_deadline(pid_t process, double deadline_s);  // the rule ends with the process

  // Between turns the daemon holds the cap under the user's own policy.
  void begin_turn(const Contender& contender);
  void end_turn();

  // The hottest sensor's reading. Call it several times a second. It fails if the daemon is not as
  // we left it, since the run would then not be what it claims.
  double read_c();

 private:
  struct Ledger {
    std::atomic<pid_t> job;
    std::atomic<const PolicyEntry*> policy;
    std::atomic<bool> paused;
    std::atomic<bool> settled;
    std::atomic<Nanos> alive_at;
  };
  struct Unmap {
    void operator()(Ledger* ledger) const;
  };

  void start_guard();
  [[noreturn]] void guard(const Fd& lifeline, pid_t borrower);
  void give_back();

  Client client_;
  Fd lock_;
  Status found_;
  std::vector<DeadlineRule> rules_;
  std::unique_ptr<Ledger, Unmap> ledger_;
  Fd lifeline_;  // the guard sees it close
  pid_t guard_ = 0;
  std::optional<StepStream> watch_;
  std::optional<double> reading_c_;
  std::optional<Nanos> missing_since_;
};

}  // namespace coolsched::compare
