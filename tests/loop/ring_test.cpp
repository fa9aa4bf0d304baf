#include "daemon/loop/ring.h"

#include <gtest/gtest.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>

#include <string>
#include <vector>

#include "support/fd.h"

namespace coolsched {
namespace {

using namespace std::chrono_literals;

TEST(Ring, NeverFiresATimerEarly) {
  Ring ring;
  const Nanos when = monotonic_now() + 2ms;
  Nanos fired{};
  const auto timer = ring.at(when, [&] { fired = monotonic_now(); });
  while (fired == 0ns) {
    ring.turn();
  }
  EXPECT_GE(fired, when);
}

TEST(Ring, ACallbackCanCancelOneThatIsAlreadyComplete) {
  Ring ring;
  const Fd ready(eventfd(1, 0));
  int calls = 0;
  std::vector<Ring::Pending> both;
  for (int i = 0; i < 2; ++i) {
    both.push_back(ring.poll(ready.get(), POLLIN, [&] {
      ++calls;
      both.clear();
    }));
  }
  bool done = false;
  const auto end = ring.at(monotonic_now() + 2ms, [&] { done = true; });
  while (!done || calls == 0) {
    ring.turn();
  }
  EXPECT_EQ(calls, 1);
}

TEST(Ring, TakesMoreOperationsThanItsQueueHolds) {
  Ring ring;
  constexpr int kCount = 2000;
  int calls = 0;
  std::vector<Ring::Pending> timers;
  for (int i = 0; i < kCount; ++i) {
    timers.push_back(ring.at(0ns, [&] { ++calls; }));
  }
  while (calls < kCount) {
    ring.turn();
  }
  EXPECT_EQ(calls, kCount);
}

TEST(Ring, ReadsAFileFromItsStartAndGivesNothingOnAnError) {
  Ring ring;
  const Fd file(memfd_create("sensor", 0));
  ASSERT_EQ(write(file.get(), "73000\n", 6), 6);
  for (const auto& [fd, expected] : {std::pair(file.get(), "73000\n"), std::pair(-1, "")}) {
    std::string text = "unread";
    const auto reading = ring.read(fd, [&](std::string_view read) { text = read; });
    while (text == "unread") {
      ring.turn();
    }
    EXPECT_EQ(text, expected);
  }
}

}  // namespace
}  // namespace coolsched
