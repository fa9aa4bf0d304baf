#include "tools/guest/rig/peer.h"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "support/error.h"
#include "support/text.h"
#include "tools/guest/rig/fields.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

constexpr const char* kControllers = "/sys/fs/cgroup/cgroup.subtree_control";

}  // namespace

Peer::Peer(Rig& rig, std::string_view text)
    : input_(rig.sensor().input_path()),
      cap_c_(rig.chip().cap_c),
      cpus_(static_cast<double>(rig.chip().cpus().count())) {
  Fields fields(text);
  if (fields.name() == "step") {
    law_ = Law::kStep;
    poll_ = std::chrono::seconds(4);
    fields.take("step", duty_step_);
  } else if (fields.name() == "pi") {
    law_ = Law::kPi;
    period_ = std::chrono::milliseconds(20);
    fields.take("kp", kp_);
    fields.take("ki", ki_);
  } else if (fields.name() != "kernel") {
    throw BadInput(fmt::format("{} is no peer; choose kernel, step or pi", quote(fields.name())));
  }
  fields.take("poll", poll_);
  fields.take("period", period_);
  fields.take("below", below_c_);
  fields.refuse_the_rest();
  if (law_ != Law::kNone) {
    std::filesystem::create_directory(kWorkCgroup);
    write_attribute(kControllers, "+cpu");
  }
}

Peer::~Peer() {
  if (law_ != Law::kNone) {
    std::ofstream(kControllers) << "-cpu";
  }
}

double Peer::next_duty(double headroom_c) {
  if (law_ == Law::kStep) {
    duty_ = std::clamp(duty_ + (headroom_c > 0 ? duty_step_ : -duty_step_), duty_step_, 1.0);
    return duty_;
  }
  // Against wind-up, the integral keeps only as much as leaves the sum within 0 to 1.
  const double proportional = kp_ * headroom_c;
  const double duty =
      std::clamp(duty_ + (ki_ * to_seconds(poll_) * headroom_c) + proportional, 0.0, 1.0);
  duty_ = duty - proportional;
  return duty;
}

void Peer::step(Nanos elapsed) {
  if (law_ == Law::kNone || elapsed < next_poll_) {
    return;
  }
  next_poll_ += poll_;
  constexpr double kLeastQuotaUs = 1000;  // the kernel's limit
  const double duty = next_duty(cap_c_ - below_c_ - (number_after(input_, "") / 1000));
  const double period_us = 1e6 * to_seconds(period_);
  write_attribute(
      fmt::format("{}/cpu.max", kWorkCgroup),
      fmt::format("{:.0f} {:.0f}", std::max(duty * cpus_ * period_us, kLeastQuotaUs), period_us));
}

}  // namespace coolsched::guest
