// The errors that programs report to their users.
#pragma once

#include <stdexcept>
#include <string>

namespace coolsched {

// Something that should have worked did not: exit status 1. The message is one line that names
// the cause and the fix.
class Failure : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// The user's command line or file is wrong: exit status 2.
class BadInput : public Failure {
 public:
  using Failure::Failure;
};

std::string errno_text(int error);

}  // namespace coolsched
