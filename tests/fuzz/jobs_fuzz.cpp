// Any bytes are refused with BadInput or are a job set that survives being written, read back and
// run. They are tried as a schedule too.
#include <cstdlib>

#include "formats/jobs/job_file.h"
#include "formats/jobs/schedule_file.h"
#include "policies/paper/model/review.h"
#include "policies/paper/online/simulation.h"

namespace coolsched {
namespace {

void try_as_jobs(const TextFile& file) {
  constexpr Slot kQuickLength = 100;
  std::vector<std::string> notes;
  const JobSet jobs = parse_jobs(file, &notes);
  const auto same = [](const Job& a, const Job& b) {
    return a.release == b.release && a.deadline == b.deadline && a.heat == b.heat &&
           a.weight == b.weight && a.length == b.length;
  };
  if (!std::ranges::equal(jobs, parse_jobs(decode_text("again", format_jobs(jobs))), same)) {
    std::abort();
  }
  if (std::ranges::all_of(jobs, [](const Job& job) { return job.length <= kQuickLength; })) {
    review(jobs, simulate(jobs, *find_policy(kDefaultPolicy).make(0)));
  }
}

void try_as_schedule(const TextFile& file) {
  parse_schedule(file, {{.name = "a"}});
}

}  // namespace
}  // namespace coolsched

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, size_t size) {
  using namespace coolsched;
  for (const auto attempt : {try_as_jobs, try_as_schedule}) {
    try {
      attempt(decode_text("fuzz", std::string(data, data + size)));
    } catch (const BadInput&) {
      continue;
    }
  }
  return 0;
}
