// Shows a canvas through ncurses, and reads keys.
#pragma once

#include <optional>

#include "support/units.h"
#include "tools/coolctl/canvas.h"

struct screen;

namespace coolsched {

// The whole terminal, through ncurses, for as long as this lives.
class Terminal {
 public:
  static constexpr int kUp = -1;
  static constexpr int kDown = -2;

  Terminal();  // throws BadInput if there is none
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal();

  [[nodiscard]] Canvas blank_canvas() const;
  void show(const Canvas& canvas) const;

  // A character, kUp or kDown. Nothing when the time is up or the terminal was resized.
  [[nodiscard]] std::optional<int> next_key(Nanos timeout) const;

 private:
  screen* screen_ = nullptr;
  bool unicode_ = false;
};

}  // namespace coolsched
