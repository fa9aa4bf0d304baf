// Any bytes on the socket get whole, well-formed replies, and a stranger's change nothing.
#include <cstdint>
#include <cstdlib>

#include "../control/fake_daemon.h"
#include "support/text.h"

namespace coolsched {
namespace {

void check_reply(std::string_view line) {
  try {
    decode_reply(line);
  } catch (const Failure& error) {
    if (std::string_view(error.what()).starts_with("the answer")) {
      std::abort();
    }
  }
}

void converse_in_parts(std::string_view input, bool may_change) {
  constexpr size_t kPart = 700;
  FakeControls controls;
  Session session(controls, {.pid = 1, .may_change = may_change});
  while (!session.finished() && !session.watching()) {
    if (session.has_work()) {
      session.work();
    } else if (input.empty()) {
      session.end_of_input();
    } else {
      session.receive(input.substr(0, kPart));
      input.remove_prefix(std::min(kPart, input.size()));
    }
    if (!session.output().empty()) {
      check_reply(session.output());
      session.sent(session.output().size());
    }
  }
  if (!may_change && (session.watching() || as_json(controls.state) != as_json(sample_status()))) {
    std::abort();
  }
}

}  // namespace
}  // namespace coolsched

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, size_t size) {
  const std::string input(data, data + size);
  coolsched::converse_in_parts(input, false);
  coolsched::converse_in_parts(input, true);
  return 0;
}
