// The accounts that `coolctl run --summary` opens.
#pragma once

#include <functional>
#include <optional>
#include <unordered_map>

#include "daemon/account/group_account.h"
#include "daemon/governor/origin.h"
#include "support/units.h"

namespace coolsched {

// A job here is all the descendants of the process that opened its account. That ends with the
// process, so a client that is killed leaves nothing behind.
class JobAccounts {
 public:
  static constexpr size_t kMost = 1024;

  struct Job {
    std::shared_ptr<GroupAccount> group;
    std::optional<double> peak_c;
    double uncapped_s = 0;  // in which the daemon did not schedule, and so counted nothing
  };

  void open(int pid);  // throws Failure if there are too many
  [[nodiscard]] const Job* find(int pid) const;

  // Null if it is in none. Tasks must first be asked about in order of birth.
  std::shared_ptr<GroupAccount> job_of(const Origin& task);
  void process_ended(int tgid);
  // For when exits may have gone unseen.
  void keep_only(const std::function<bool(int pid)>& exists);

  void observe(std::optional<double> hottest_c, double uncapped_s);
  [[nodiscard]] bool empty() const { return opened_.empty(); }

 private:
  std::unordered_map<int, Job> opened_;
  std::unordered_map<int, std::shared_ptr<GroupAccount>> members_;  // by tgid
};

}  // namespace coolsched
