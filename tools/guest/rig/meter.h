// The emulated chip's energy counters, as files in the place of powercap's.
#pragma once

#include <vector>

#include "support/fd.h"
#include "tools/machine/chip.h"

namespace coolsched::guest {

class StubMeters {
 public:
  // Far less than a real counter's, so that every run wraps.
  static constexpr long kRangeUj = 262'143'328;

  explicit StubMeters(const machine::Chip& chip);
  StubMeters(const StubMeters&) = delete;
  StubMeters& operator=(const StubMeters&) = delete;
  ~StubMeters();

  void show(const machine::Chip& chip);

 private:
  std::vector<Fd> files_;
};

}  // namespace coolsched::guest
