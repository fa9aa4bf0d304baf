#include "daemon/protocol/metrics.h"

#include <gmock/gmock.h>

#include "fake_daemon.h"

namespace coolsched {
namespace {

using testing::HasSubstr;
using testing::Not;

TEST(Metrics, KeepAHostileNameInsideItsLabel) {
  Status status = sample_status();
  status.domains[0].sensor = "a\"} 1\n\\";
  EXPECT_THAT(format_metrics(status),
              HasSubstr("# TYPE coolsched_busy_seconds_total counter\n"
                        R"(coolsched_busy_seconds_total{cpus="1-2",sensor="a\"} 1\\x0a\\"} 15)"
                        "\n"));
}

TEST(Metrics, GiveNoTemperatureForAFailedSensor) {
  Status status = sample_status();
  EXPECT_THAT(format_metrics(status), HasSubstr("temp1\"} 72.5\n"));
  status.domains[0].temp_c.reset();
  EXPECT_THAT(format_metrics(status), Not(HasSubstr("\ncoolsched_temperature_celsius")));
}

}  // namespace
}  // namespace coolsched
