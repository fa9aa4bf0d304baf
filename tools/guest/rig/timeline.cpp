#include "tools/guest/rig/timeline.h"

#include <fmt/core.h>

#include <array>

#include "support/error.h"
#include "support/text.h"
#include "tools/guest/rig/fields.h"

namespace coolsched::guest {

Timeline::Timeline(Rig& rig, const Words& events) : rig_(rig) {
  for (const std::string& event : events) {
    const size_t equals = event.find('=');
    if (equals == std::string::npos) {
      throw BadInput(fmt::format("--at {} is not TIME=EVENT", quote(event)));
    }
    events_.emplace(parse_duration(event.substr(0, equals)), event.substr(equals + 1));
  }
}

void Timeline::add(const std::vector<machine::Event>& events) {
  // In the order of machine::Fault.
  constexpr std::array kFaults{"recover", "vanish", "stick", "127", "-128"};
  for (const machine::Event& event : events) {
    if (event.cpus) {
      throw BadInput("a guest takes no event with `cpus`; give coolrig --at 'TIME=taskset ...'");
    }
    if (event.gpu_watts) {
      events_.emplace(event.at, fmt::format("gpu:{}", *event.gpu_watts));
    }
    if (event.cap_c) {
      events_.emplace(event.at, fmt::format("coolctl cap {}", *event.cap_c));
    }
    if (event.paused) {
      events_.emplace(event.at, *event.paused ? "coolctl pause" : "coolctl resume");
    }
    if (event.ambient_c) {
      events_.emplace(event.at, fmt::format("ambient:{}", *event.ambient_c));
    }
    if (event.cooling) {
      events_.emplace(event.at, fmt::format("cooling:{}", *event.cooling));
    }
    if (event.sensor) {
      events_.emplace(event.at,
                      fmt::format("sensor:{}", kFaults.at(static_cast<size_t>(*event.sensor))));
    }
    if (event.heat_c) {
      events_.emplace(event.at, fmt::format("turn:{}:heat={}", event.task, *event.heat_c));
    }
  }
}

void Timeline::step(Nanos elapsed) {
  while (!events_.empty() && events_.begin()->first <= elapsed) {
    fire(events_.extract(events_.begin()).mapped());
  }
}

void Timeline::finish() {
  for (Process& script : scripts_) {
    rig_.wait_until([&] { return script.exit_status().has_value(); }, std::chrono::seconds(30));
  }
}

void Timeline::fire(const std::string& event) {
  const size_t colon = event.find(':');
  const std::string verb = colon == std::string::npos ? "" : event.substr(0, colon);
  const std::string rest = event.substr(colon + 1);
  if (verb == "sensor") {
    break_sensor(rest);
  } else if (verb == "start") {
    rig_.start(rest);
  } else if (verb == "stop") {
    rig_.workload(rest).stop();
  } else if (verb == "turn") {
    const WorkSpec turned = parse_work(rest).front();
    if (!turned.heat_c && !turned.watts) {
      throw BadInput(fmt::format("{} needs :heat= or :watts=", quote(event)));
    }
    rig_.workload(turned.name).set_heat(turned.heat_on(rig_.chip()));
  } else if (verb == "ambient") {
    rig_.model().set_ambient(require_number(rest));
  } else if (verb == "gpu") {
    rig_.model().set_gpu_watts(require_number(rest));
  } else if (verb == "cooling") {
    rig_.model().set_cooling(require_number(rest));
  } else {
    scripts_.emplace_back(Words{"/bin/sh", "-c", event}, Process::Output::kInherit);
  }
}

void Timeline::break_sensor(const std::string& fault) {
  if (fault == "vanish") {
    rig_.sensor().vanish();
  } else if (fault == "stick") {
    rig_.sensor().stick();
  } else if (fault == "recover") {
    rig_.sensor().recover();
  } else {
    rig_.sensor().stick_at(require_number(fault));
  }
}

}  // namespace coolsched::guest
