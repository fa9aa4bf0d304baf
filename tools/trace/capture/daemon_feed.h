// Copies the daemon's steps into a recording.
#pragma once

#include <cstdint>
#include <optional>

#include "daemon/protocol/client.h"
#include "tools/trace/writer.h"

namespace coolsched::trace {

// The daemon's steps, for a recording that goes on when the daemon restarts.
class DaemonFeed {
 public:
  // Throws Failure if no daemon answers.
  explicit DaemonFeed(Client client)
      : client_(std::move(client)), first_status_(client_.status()), stream_(client_.watch()) {}

  // Passes on the steps that have come, up to the first after `until`.
  void drain(Nanos until, TraceWriter& writer);

  [[nodiscard]] const Status& first_status() const { return first_status_; }
  // No step from before this time is still to come.
  [[nodiscard]] Nanos latest() const { return latest_; }
  [[nodiscard]] std::uint64_t steps() const { return steps_; }
  [[nodiscard]] std::uint64_t lost() const { return lost_; }
  [[nodiscard]] std::uint64_t disconnections() const { return disconnections_; }

 private:
  void name_domains(Nanos time, const Status& status, TraceWriter& writer);
  void pass_on(const WatchedStep& step, TraceWriter& writer);

  Client client_;
  Status first_status_;
  Nanos connected_ = monotonic_now();
  std::optional<StepStream> stream_;
  bool has_begun_ = false;
  std::optional<size_t> domains_;  // how many the trace has named
  bool scheduling_ = first_status_.scheduling;
  Nanos latest_{};
  std::uint64_t steps_ = 0;
  std::uint64_t lost_ = 0;
  std::uint64_t disconnections_ = 0;
};

}  // namespace coolsched::trace
