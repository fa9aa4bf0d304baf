// What `coolctl run --summary` says of a job.
#pragma once

#include <optional>
#include <string>

#include "daemon/protocol/status.h"

namespace coolsched {

struct Summary {
  double elapsed_s = 0;
  std::optional<JobStatus> job;  // nothing if the daemon has lost its account
};

std::string summary_json(const Summary& summary);
std::string summary_text(const Summary& summary);

}  // namespace coolsched
