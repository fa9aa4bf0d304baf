#include "tools/coolctl/terminal.h"

#include <langinfo.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <clocale>

#include "support/error.h"

// Without this, ncurses makes macros of names such as erase and move.
#define NCURSES_NOMACROS
#include <curses.h>

namespace coolsched {
namespace {

enum ColourPair : std::uint8_t { kGreenPair = 1, kYellowPair, kRedPair };

int attributes_of(Canvas::Style style) {
  const auto colour = [](int pair) { return static_cast<attr_t>(COLOR_PAIR(pair)); };
  const std::array<attr_t, 7> by_style{A_NORMAL,
                                       A_BOLD,
                                       A_DIM,
                                       A_REVERSE,
                                       colour(kGreenPair),
                                       colour(kYellowPair),
                                       colour(kRedPair) | A_BOLD};
  return static_cast<int>(by_style.at(static_cast<size_t>(style)));
}

}  // namespace

Terminal::Terminal() {
  if (::isatty(STDIN_FILENO) == 0 || ::isatty(STDOUT_FILENO) == 0) {
    throw BadInput("top needs a terminal; in a script use `coolctl status` and `coolctl tasks`");
  }
  std::setlocale(LC_CTYPE, "");  // NOLINT(concurrency-mt-unsafe): there is one thread
  unicode_ = std::string_view(::nl_langinfo(CODESET)) == "UTF-8";  // NOLINT(concurrency-mt-unsafe)
  screen_ = ::newterm(nullptr, stdout, stdin);
  if (screen_ == nullptr) {
    throw BadInput("this terminal's type is unknown; set TERM, as in `TERM=xterm coolctl top`");
  }
  ::cbreak();
  ::noecho();
  ::curs_set(0);
  ::keypad(stdscr, true);
  ::start_color();
  ::use_default_colors();
  ::init_pair(kGreenPair, COLOR_GREEN, -1);
  ::init_pair(kYellowPair, COLOR_YELLOW, -1);
  ::init_pair(kRedPair, COLOR_RED, -1);
}

Terminal::~Terminal() {
  ::endwin();
  ::delscreen(screen_);
}

Canvas Terminal::blank_canvas() const {
  return {LINES, COLS, unicode_};
}

void Terminal::show(const Canvas& canvas) const {
  ::set_term(screen_);
  ::erase();
  int row = 0;
  for (const auto& cells : canvas.rows()) {
    ::move(row, 0);
    // A wide character takes two columns, so a row may be full before its cells run out.
    for (size_t i = 0; i < cells.size() && ::getcury(stdscr) == row; ++i) {
      ::attrset(attributes_of(cells[i].style));
      if (::addstr(cells[i].glyph.c_str()) == ERR) {
        break;
      }
    }
    ++row;
  }
  ::refresh();
}

std::optional<int> Terminal::next_key(Nanos timeout) const {
  ::set_term(screen_);
  const auto whole = std::chrono::ceil<std::chrono::milliseconds>(std::max(timeout, Nanos(0)));
  ::timeout(static_cast<int>(whole.count()));
  switch (const int key = ::getch()) {
    case KEY_UP:
    case KEY_PPAGE:
      return kUp;
    case KEY_DOWN:
    case KEY_NPAGE:
      return kDown;
    case ERR:
      if (::isatty(STDIN_FILENO) == 0) {
        throw Failure("the terminal has gone");
      }
      return std::nullopt;
    case KEY_RESIZE:
      return std::nullopt;
    default:
      return key;
  }
}

}  // namespace coolsched
