// The daemon's picture of the kernel is made stale on purpose, by writing to the shared table.
#include <bpf/bpf.h>
#include <sys/mman.h>

#include <span>

#include "bpf/protocol.h"
#include "support/error.h"
#include "trial.h"

namespace coolsched::guest {
namespace {

using testing::ContainsRegex;

struct Unmap {
  void operator()(cs_shared* table) const { ::munmap(table, sizeof *table); }
};
using Table = std::unique_ptr<cs_shared, Unmap>;

Table map_shared_table() {
  for (__u32 id = 0; bpf_map_get_next_id(id, &id) == 0;) {
    const Fd map(bpf_map_get_fd_by_id(id));
    bpf_map_info info{};
    __u32 size = sizeof info;
    if (bpf_obj_get_info_by_fd(map.get(), &info, &size) == 0 &&
        info.value_size == sizeof(cs_shared)) {
      void* table =
          ::mmap(nullptr, info.value_size, PROT_READ | PROT_WRITE, MAP_SHARED, map.get(), 0);
      check_call(table != MAP_FAILED, "map the shared table");
      return Table(static_cast<cs_shared*>(table));
    }
  }
  throw Failure("no scheduler is loaded");
}

class SelfCheck : public testing::Test, public Trial {
 protected:
  SelfCheck() : Trial({.work = {"hot:heat=90", "other:heat=90"}, .given = Given::kPolesAndHeats}) {
    rig.run(6s);
    const std::span rows(table->tasks);
    hot = &*std::ranges::find(rows, rig.workload("hot").process().pid(), &cs_task::pid);
  }

  // A new attachment may give the row to another task.
  Figures spoil_until_detached(const std::function<void()>& spoil) {
    const __u64 born_at_ns = hot->born_at_ns;
    return rig.run(5s, [&](Nanos) {
      if (hot->born_at_ns == born_at_ns) {
        spoil();
      }
    });
  }

  Table table = map_shared_table();
  cs_task* hot = nullptr;
};

TEST_F(SelfCheck, ARunWithoutAGrantIsCountedAndRepairedInPlace) {
  hot->heat = 0;
  EXPECT_LE(run(4s).peak_c(), kCapC + 2);
  EXPECT_EQ(hot->heat, 90 * CS_HEAT_PER_C);
  EXPECT_EQ(status().at("ungranted_runs"), 1);
  EXPECT_EQ(status().at("attaches"), 1);
  EXPECT_THAT(rig.shell("coolctl metrics").out, ContainsRegex("ungranted_runs_total 1"));
  EXPECT_THAT(daemon.process().err(), ContainsRegex("CPU 1 ran .* without a grant"));
}

TEST_F(SelfCheck, ARunWithoutAGrantThatKeepsReturningEndsInAttachingAgain) {
  spoil_until_detached([&] { hot->heat = 0; });
  EXPECT_EQ(status().at("attaches"), 2);
  EXPECT_LE(run(4s).late_peak_c(), kCapC + 1);
}

TEST_F(SelfCheck, APickThatCannotRunHoldsNobodyUpAndEndsInAttachingAgain) {
  coolctl({"policy", "edf"});
  const Figures figures = spoil_until_detached([&] {
    hot->pid = 999'999;
    hot->held = 1;
  });
  EXPECT_LE(figures.work("other").longest_wait_s, 0.5);
  EXPECT_LE(figures.work("hot").longest_wait_s, kMaxWaitS);
  EXPECT_GE(status().at("stalled_tasks"), 1);
  EXPECT_EQ(status().at("attaches"), 2);
  EXPECT_THAT(daemon.process().err(), ContainsRegex("'hot'.* does not run when picked"));
  EXPECT_LE(run(4s).late_peak_c(), kCapC + 1);
}

}  // namespace
}  // namespace coolsched::guest
