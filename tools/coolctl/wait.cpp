#include <fmt/core.h>

#include <algorithm>
#include <thread>

#include "daemon/settings/values.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/options.h"

namespace coolsched {
namespace {

constexpr std::chrono::milliseconds kWaitPollPeriod{250};
constexpr std::chrono::seconds kWaitProgressPeriod{10};

struct WaitOptions : CommonOptions {
  std::string below;
  std::optional<std::string> timeout;
  std::optional<std::string> cpus;
};

// With its sensor out, a domain must be cool even at the top of the model's uncertainty.
double highest_likely_c(const DomainStatus& domain) {
  return domain.temp_c.value_or(domain.predicted_c + domain.margin_c);
}

DomainStatus hottest_domain(Status status, const CpuSet& cpus) {
  std::erase_if(status.domains,
                [&](const DomainStatus& domain) { return (domain.cpus & cpus).none(); });
  if (status.domains.empty()) {
    throw BadInput("the daemon has no sensor for those CPUs; `coolctl status` lists its domains");
  }
  return std::ranges::max(status.domains, {}, highest_likely_c);
}

std::string describe_warmth(const DomainStatus& domain, double below_c) {
  return fmt::format(
      "CPU {} is at {:.1f} C{}", format_cpu_list(domain.cpus), highest_likely_c(domain),
      domain.ambient_c < below_c ? ""
                                 : fmt::format(", and idles at about {:.0f} C", domain.ambient_c));
}

int wait_until_cool(const WaitOptions& options) {
  const double below_c = parse_celsius(options.below);
  if (below_c <= 0) {
    throw BadInput(fmt::format("a CPU does not cool below {:g} C; give, say, --below 45", below_c));
  }
  const Nanos timeout = options.timeout ? parse_duration(*options.timeout) : Nanos::max();
  const CpuSet cpus = options.cpus ? parse_cpu_list(*options.cpus) : ~CpuSet();
  const Nanos start = monotonic_now();
  for (Nanos next_progress{};; std::this_thread::sleep_for(kWaitPollPeriod)) {
    const DomainStatus hottest = hottest_domain(options.client().status(), cpus);
    const double temp_c = highest_likely_c(hottest);
    const Nanos waited = monotonic_now() - start;
    if (temp_c < below_c) {
      options.print(fmt::format("{:.1f} C after {:.1f} s", temp_c, to_seconds(waited)),
                    fmt::format(R"({{"temp_c":{},"waited_s":{}}})", temp_c, to_seconds(waited)));
      return 0;
    }
    if (waited >= timeout) {
      throw Failure(fmt::format("not below {:g} C after {}: {}; stop the load, or allow more time",
                                below_c, format_duration(timeout),
                                describe_warmth(hottest, below_c)));
    }
    if (waited >= next_progress) {
      fmt::print(stderr, "waiting to get below {:g} C: {}\n", below_c,
                 describe_warmth(hottest, below_c));
      next_progress = waited + kWaitProgressPeriod;
    }
  }
}

void declare_wait(Command& command, WaitOptions& options) {
  command.required("--below", options.below, "The temperature to get under, in degrees C")
      .option("--timeout", options.timeout, "Fail after this long, such as 10m; else wait for good")
      .option("--cpus", options.cpus, "Mind only the domains of these CPUs");
}

}  // namespace

void add_wait_command(Command& program) {
  add_command(program, "wait", "Wait until every domain is cooler than a temperature",
              wait_until_cool, declare_wait);
}

}  // namespace coolsched
