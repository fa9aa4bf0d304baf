// The status in Prometheus's text format.
#pragma once

#include <string>

#include "daemon/protocol/status.h"

namespace coolsched {

// Prometheus's text exposition format.
std::string format_metrics(const Status& status);

}  // namespace coolsched
