// One table of the bench: contenders that take turns on the same chip, and what is measured.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "tools/guest/rig/daemon.h"
#include "tools/guest/rig/peer.h"
#include "tools/guest/rig/rig.h"

namespace coolsched::guest {

struct Contender {
  std::string label;
  std::string peer;  // as for make_peer(); coolschedd if empty
  Words flags;       // for coolschedd
};

// The contender holds the rig's cap for as long as this lives. A peer has no daemon beside it.
class Contending {
 public:
  Contending(Rig& rig, const Contender& contender);

 private:
  std::optional<Daemon> daemon_;
  std::unique_ptr<Peer> peer_;
};

struct Column {
  std::string title;
  int decimals = 0;
  std::string baseline;  // the label of the contender to give a ratio to, if any
};

struct Contest {
  std::string name;
  std::string title;
  std::vector<Contender> contenders;
  std::vector<Column> columns;
  // Gets a cold chip under one contender. Gives a value for each column, or NAN where there is
  // none.
  std::function<std::vector<double>(Rig&)> measure;
  ChipSpec chip = guest_scenario().chip;
  std::string governor;  // on a chip with levels
};

// Runs every contender this many times, with seeds from the guest's on, and returns the table.
std::string hold(const Contest& contest, int runs);

double daemon_percent(const Figures& figures);

// The tables for a guest with no scenario, with the board, and with the x86-like chip.
std::vector<Contest> reference_contests();
std::vector<Contest> board_contests(const std::string& governor);
std::vector<Contest> x86_contests(const std::string& governor);
std::vector<Contest> sleeper_contests();
std::vector<Contest> deadline_contests();
// Those of real programs, for any guest.
std::vector<Contest> program_contests(const std::string& governor);

}  // namespace coolsched::guest
