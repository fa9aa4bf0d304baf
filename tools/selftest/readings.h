// Every channel's readings through a selftest.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "tools/selftest/machine.h"

namespace coolsched::selftest {

class Readings {
 public:
  struct Row {
    Nanos at;
    std::string step;
    double load;  // the part of the CPUs that was asked to be busy since the row before
    Sample sample;
  };

  void add(Row row) { rows_.push_back(std::move(row)); }

  // Those after `from`, up to and with `to`.
  [[nodiscard]] std::span<const Row> rows(Nanos from, Nanos to) const;
  [[nodiscard]] std::vector<double> of(size_t channel, Nanos from, Nanos to) const;
  // The median of the second up to `at`, since an idle x86 core jumps by 10 C at any wake-up.
  [[nodiscard]] std::optional<double> level_c(size_t channel, Nanos at) const;

  [[nodiscard]] std::string as_csv(std::span<const Channel> channels) const;
  // For Machine::fit_poles().
  [[nodiscard]] std::string as_log(size_t channel, Nanos from, Nanos to) const;

 private:
  std::vector<Row> rows_;
};

}  // namespace coolsched::selftest
