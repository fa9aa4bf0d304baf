// Things that happen to the rig at set times: the --at options of `coolrig run`.
#pragma once

#include <list>
#include <map>
#include <string>

#include "tools/guest/rig/rig.h"

namespace coolsched::guest {

class Timeline {
 public:
  // Each is "TIME=EVENT". Throws BadInput.
  Timeline(Rig& rig, const Words& events);

  void add(const std::vector<machine::Event>& events);
  void step(Nanos elapsed);
  // Lets the shell commands end, so that their output is whole.
  void finish();

 private:
  void fire(const std::string& event);
  void break_sensor(const std::string& fault);

  Rig& rig_;
  std::multimap<Nanos, std::string> events_;
  std::list<Process> scripts_;
};

}  // namespace coolsched::guest
