#pragma once

#include <string>

#include "daemon/control/status.h"

namespace coolsched {

// Prometheus's text exposition format.
std::string format_metrics(const Status& status);

}  // namespace coolsched
