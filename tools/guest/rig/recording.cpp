#include "tools/guest/rig/recording.h"

#include <unistd.h>

#include <cmath>
#include <vector>

#include "support/error.h"
#include "support/files.h"
#include "tools/trace/capture/ftrace.h"

namespace coolsched::guest {
namespace {

StepEvent take_readings(Rig& rig, const std::string& contender) {
  StepEvent step{.time_ns = rig.now().count(),
                 .until_ns = (rig.now() + rig.chip().period).count(),
                 .scheduling = true,
                 .policy = contender,
                 .cap_c = rig.cap_c()};
  for (size_t i = 0; i < rig.chip().domains.size(); ++i) {
    step.domains.push_back({.temp_c = rig.sensor(i).shown_c(),
                            .predicted_c = NAN,
                            .mhz = rig.mean_mhz(rig.chip().domains[i].cpus)});
  }
  return step;
}

}  // namespace

void record(Rig& rig, Nanos span, const std::string& contender, const std::string& path) {
  constexpr size_t kBufferKib = 4096;
  trace::Ftrace kernel(kBufferKib);
  std::vector<StepEvent> steps;
  const std::int64_t steps_per_reading = rig.chip().period / Rig::kStep;
  std::int64_t count = 0;
  rig.run(span, [&](Nanos) {
    if (count++ % steps_per_reading == 0) {
      steps.push_back(take_readings(rig, contender));
    }
  });
  kernel.stop();

  trace::TraceWriter writer(::getpid());
  for (size_t i = 0; i < rig.chip().domains.size(); ++i) {
    writer.add_domain(kernel.started(), i, rig.sensor(i).name(), rig.chip().domains[i].cpus);
  }
  for (const StepEvent& step : steps) {
    writer.add(step);
  }
  kernel.drain(rig.now(), writer);
  write_atomically(path, trace::TraceWriter::header() + writer.take_until(rig.now()));
}

}  // namespace coolsched::guest
