#include "tools/trace/capture/daemon_feed.h"

#include "support/error.h"

namespace coolsched::trace {

void DaemonFeed::drain(TraceWriter& writer) {
  const Nanos began = monotonic_now();
  try {
    if (!stream_) {
      stream_ = client_.watch();
    }
    while (latest_ <= began) {
      const auto step = stream_->next(Nanos{});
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

void DaemonFeed::pass_on(const WatchedStep& step, TraceWriter& writer) {
  const StepEvent& event = step.event;
  if (step.lost > 0) {
    writer.add_gap(latest_);
    lost_ += step.lost;
  }
  // The daemon chooses its sensors anew when it attaches.
  if (domains_ != event.domains.size() || (event.scheduling && !scheduling_)) {
    size_t index = 0;
    for (const DomainStatus& domain : client_.status().domains) {
      writer.add_domain(Nanos(event.time_ns), index++, domain.sensor, domain.cpus);
    }
    domains_ = event.domains.size();
  }
  scheduling_ = event.scheduling;
  latest_ = Nanos(event.time_ns);
  due_ = Nanos(event.until_ns);
  writer.add(event);
  ++steps_;
}

}  // namespace coolsched::trace
