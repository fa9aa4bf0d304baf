// What the daemon tells systemd. Outside a unit each call does nothing.
#pragma once

#include <optional>
#include <string>

#include "daemon/protocol/status.h"
#include "support/units.h"

namespace coolsched {

void notify_ready();  // also ends a reload, good or bad
void notify_reloading();
void notify_stopping();
void notify_status(const std::string& line);
void notify_watchdog();

// How often to call notify_watchdog(), from the loop that it vouches for. Nothing if never.
std::optional<Nanos> watchdog_period();

// "heat-fair, 72 C, cap 73 C, throttling": for notify_status().
std::string status_line(const Status& status);

}  // namespace coolsched
