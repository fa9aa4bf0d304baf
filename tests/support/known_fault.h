// A check that the scheduler is known to fail, kept at its true bound.
#pragma once

#include <gtest/gtest.h>

#include <iostream>

// Passes while `condition` is false, and fails once it holds, so that whoever mends the fault also
// turns this into an ordinary check.
#define EXPECT_KNOWN_FAULT(condition, why)                                     \
  std::cout << "known fault: " #condition " does not hold: " << (why) << '\n'; \
  EXPECT_FALSE(condition) << "this fault is gone; make it an ordinary check"
