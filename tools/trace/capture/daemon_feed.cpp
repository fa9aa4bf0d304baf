#include "tools/trace/capture/daemon_feed.h"

#include <utility>

#include "support/error.h"

namespace coolsched::trace {

void DaemonFeed::drain(Nanos until, TraceWriter& writer) {
  // The daemon steps twice a second at least. So older steps are in its backlog, and on their way.
  using std::chrono::milliseconds;
  const Nanos patience = milliseconds(monotonic_now() - until > milliseconds(600) ? 100 : 0);
  if (!std::exchange(has_begun_, true)) {
    name_domains(connected_, first_status_, writer);
  }
  try {
    if (!stream_) {
      stream_ = client_.watch();
    }
    while (latest_ <= until) {
      const auto step = stream_->next(patience);
      if (!step) {
        return;
      }
      pass_on(*step, writer);
    }
  } catch (const Failure&) {
    if (stream_) {
      writer.add_gap(latest_);
      ++disconnections_;
    }
    stream_.reset();
    domains_.reset();
  }
}

void DaemonFeed::name_domains(Nanos time, const Status& status, TraceWriter& writer) {
  for (size_t index = 0; const DomainStatus& domain : status.domains) {
    writer.add_domain(time, index++, domain.sensor, domain.cpus);
  }
  domains_ = status.domains.size();
}

void DaemonFeed::pass_on(const WatchedStep& step, TraceWriter& writer) {
  const StepEvent& event = step.event;
  if (step.lost > 0) {
    writer.add_gap(latest_);
    lost_ += step.lost;
  }
  // The daemon chooses its sensors anew when it attaches.
  if (domains_ != event.domains.size() || (event.scheduling && !scheduling_)) {
    name_domains(Nanos(event.time_ns), client_.status(), writer);
    domains_ = event.domains.size();
  }
  scheduling_ = event.scheduling;
  latest_ = Nanos(event.time_ns);
  writer.add(event);
  ++steps_;
}

}  // namespace coolsched::trace
