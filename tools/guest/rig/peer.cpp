#include "tools/guest/rig/peer.h"

#include <fmt/core.h>

#include <algorithm>
#include <functional>
#include <limits>
#include <map>

#include "support/error.h"
#include "support/text.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {

Peer::Peer(Rig& rig) : rig_(rig) {
  for (size_t domain = 0; domain < rig.chip().domains.size(); ++domain) {
    inputs_.push_back(rig.sensor(domain).input_path());
  }
  rig.after_each_step([this] { step(); });
}

Peer::~Peer() {
  rig_.before_each_start({});
  rig_.after_each_step({});
}

double Peer::reading_c() {
  const std::int64_t period = rig_.now() / rig_.chip().period;
  if (std::exchange(read_in_period_, period) != period) {
    reading_c_ = std::numeric_limits<double>::lowest();
    for (const std::string& input : inputs_) {
      reading_c_ = std::max(reading_c_, number_after(input, "") / 1000);
    }
  }
  return reading_c_;
}

std::unique_ptr<Peer> make_peer(Rig& rig, std::string_view text) {
  Fields fields(text);
  const std::string& name = fields.name();
  if (name == "step" || name == "pi") {
    return make_quota_peer(rig, fields);
  }
  const std::string foreground = name == "expert" ? fields.take("foreground").value_or("") : "";
  int mhz = 0;
  if (name == "fixed") {
    fields.take("mhz", mhz);
  }
  fields.refuse_the_rest();
  const std::map<std::string, std::function<std::unique_ptr<Peer>()>> makers = {
      {"kernel", [&] { return std::make_unique<Peer>(rig); }},
      {"frequency", [&] { return make_frequency_peer(rig); }},
      {"sched_deadline", [&] { return make_sched_deadline(rig); }},
      {"expert", [&] { return make_expert(rig, foreground); }},
      {"fixed", [&] { return make_fixed_limit(rig, mhz); }},
      {"step_wise", [&] { return make_step_wise(rig); }},
      {"thermald", [&] { return make_thermald(rig); }}};
  if (!makers.contains(name)) {
    throw BadInput(fmt::format(
        "{} is no peer; choose kernel, frequency, sched_deadline, expert, fixed, step_wise, "
        "thermald, step or pi",
        quote(name)));
  }
  if (name != "kernel" && !rig.chip().has_levels()) {
    throw BadInput(fmt::format("{} needs levels; give tools/guest/run --scenario board", name));
  }
  return makers.at(name)();
}

}  // namespace coolsched::guest
