#include "daemon/control/changes.h"

#include <array>

#include "daemon/settings/values.h"
#include "policies/policy.h"

namespace coolsched {
namespace {

// The pid "self" is the client, which in a container does not know its pid as we see it.
RuleTarget requested_target(const Request& request, const Peer& peer) {
  const RuleTarget::By by = parse_rule_kind(request.text("by"));
  const std::string& match = request.text("match");
  const bool is_self = by == RuleTarget::By::kPid && match == "self";
  return make_rule_target(by, is_self ? std::to_string(peer.pid) : match);
}

void change_policy(Controls& controls, const Request& request, const Peer& /*peer*/) {
  controls.set_policy(std::string(find_policy(request.text("policy")).name));
}

void change_cap(Controls& controls, const Request& request, const Peer& /*peer*/) {
  controls.set_cap(check_cap(request.number("cap_c")));
}

void change_rule(Controls& controls, const Request& request, const Peer& peer) {
  controls.set_rule({requested_target(request, peer), check_heat(request.number("heat_c"))});
}

void change_deadline(Controls& controls, const Request& request, const Peer& peer) {
  controls.set_deadline(
      {requested_target(request, peer), check_deadline(request.number("deadline_s"))});
}

template <void (Controls::*Remove)(const RuleTarget&)>
void drop_rule(Controls& controls, const Request& request, const Peer& peer) {
  (controls.*Remove)(requested_target(request, peer));
}

void change_calibration(Controls& controls, const Request& request, const Peer& /*peer*/) {
  controls.set_calibration(request.text("sensor"), parse_poles(request.text("poles")));
}

template <void (Controls::*Action)()>
void without_fields(Controls& controls, const Request& /*request*/, const Peer& /*peer*/) {
  (controls.*Action)();
}

}  // namespace

std::span<const Change> changes() {
  static constexpr auto kChanges = std::to_array<Change>({
      {"set-policy", change_policy},
      {"set-cap", change_cap},
      {"set-rule", change_rule},
      {"remove-rule", drop_rule<&Controls::remove_rule>},
      {"set-deadline", change_deadline},
      {"remove-deadline", drop_rule<&Controls::remove_deadline>},
      {"set-calibration", change_calibration},
      {"pause", without_fields<&Controls::pause>},
      {"resume", without_fields<&Controls::resume>},
      {"reload", without_fields<&Controls::reload>},
  });
  return kChanges;
}

}  // namespace coolsched
