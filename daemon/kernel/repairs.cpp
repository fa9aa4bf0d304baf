#include "daemon/kernel/repairs.h"

#include <fmt/core.h>

#include "support/text.h"

namespace coolsched {
namespace {

std::string describe_anomaly(const Anomaly& anomaly, const Bridge& bridge) {
  const double length_s = to_seconds(anomaly.length);
  const Origin& task = bridge.origin(anomaly.task);
  if (anomaly.kind == Anomaly::Kind::kUngrantedRun) {
    return fmt::format("CPU {} ran for {:.2f} s without a grant, lastly task {} ({})", anomaly.cpu,
                       length_s, task.pid, quote(text_of(task.comm)));
  }
  const char* cause = anomaly.kind == Anomaly::Kind::kFailedPick ? ", and does not run when picked"
                      : anomaly.repair == Anomaly::Repair::kNone ? ", which a real-time task keeps"
                                                                 : "";
  return fmt::format("task {} ({}) has waited {:.2f} s for CPU {}{}", task.pid,
                     quote(text_of(task.comm)), length_s, anomaly.cpu, cause);
}

}  // namespace

std::optional<std::string> Repairs::make(const Governor& governor, Bridge& bridge, Nanos now) {
  std::optional<std::string> reattach;
  bool resync = false;
  for (const Anomaly& anomaly : governor.anomalies()) {
    ++(anomaly.kind == Anomaly::Kind::kUngrantedRun ? ungranted_runs : stalled_tasks);
    // An overloaded machine may have thousands.
    if (now >= quiet_until_) {
      quiet_until_ = now + std::chrono::seconds(1);
      warn_(describe_anomaly(anomaly, bridge));
    }
    if (anomaly.repair == Anomaly::Repair::kReattach) {
      reattach = describe_anomaly(anomaly, bridge);
    } else if (anomaly.repair == Anomaly::Repair::kResync) {
      resync = true;
      bridge.requeue(anomaly.task);
    }
  }
  if (resync) {
    bridge.resync();
  }
  return reattach;
}

}  // namespace coolsched
