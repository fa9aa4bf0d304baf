// A chip's time constants, and their text form.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace coolsched {

// One first-order lag of the chip. A sensor's rise is the sum over its poles.
struct Pole {
  double tau_s = 1;
  double share = 1;  // of the steady rise; a chip's shares add up to 1

  bool operator==(const Pole&) const = default;
};

inline constexpr size_t kMaxPoles = 4;
using Poles = std::vector<Pole>;

// "0.4s:0.35,5s:0.65", fastest first in the result. Throws BadInput.
Poles parse_poles(std::string_view text);
std::string format_poles(const Poles& poles);

}  // namespace coolsched
