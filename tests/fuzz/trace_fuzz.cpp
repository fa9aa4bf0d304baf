#include <cstdint>
#include <cstdlib>
#include <utility>

#include "support/error.h"
#include "tools/trace/input.h"
#include "tools/trace/jobs/conversion.h"
#include "tools/trace/page.h"

// Any text is refused, or gives a page and a report in which each CPU's time adds up.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, size_t size) {
  using namespace coolsched::trace;
  std::string_view text(reinterpret_cast<const char*>(data), size);
  try {
    const RunReport run = read_trace("fuzz", [&] { return std::exchange(text, {}); });
    for (const CpuRow& cpu : run.cpus) {
      if (cpu.busy + cpu.idle + cpu.forced_idle + cpu.unknown != run.duration) {
        std::abort();
      }
    }
    return render_page({&run, 1}).empty() || convert_jobs(run).jobs.empty() ? -1 : 0;
  } catch (const coolsched::BadInput&) {
    return 0;
  }
}
