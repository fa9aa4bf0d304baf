#include <gmock/gmock.h>

#include <filesystem>

#include "../support/scratch_folder.h"
#include "support/cli.h"
#include "tools/trace/capture/machine.h"

namespace coolsched::trace {
namespace {

using ::testing::ElementsAre;
using ::testing::FieldsAre;
using ::testing::IsEmpty;
using ::testing::StartsWith;

// CPUs 0 and 2 are online.
class Capture : public ::testing::Test {
 protected:
  Capture() { put("sys/devices/system/cpu/online", "0,2\n"); }

  void put(const std::string& file, const std::string& text) const {
    std::filesystem::create_directories(std::filesystem::path(root_ / file).parent_path());
    root_.write(file, text);
  }

  void add_cpufreq(int cpu, const std::string& driver, const std::string& governor, int khz) const {
    const std::string folder = "sys/devices/system/cpu/cpu" + std::to_string(cpu) + "/cpufreq/";
    put(folder + "scaling_driver", driver + "\n");
    put(folder + "scaling_governor", governor + "\n");
    put(folder + "scaling_cur_freq", std::to_string(khz) + "\n");
  }

  [[nodiscard]] const std::string& root() const { return root_.path(); }

 private:
  ScratchFolder root_;
};

TEST_F(Capture, DescribesAnX86Machine) {
  put("proc/cpuinfo", "processor\t: 0\nmodel\t\t: 97\nmodel name\t: AMD Ryzen 9 7950X\n\n");
  add_cpufreq(0, "acpi-cpufreq", "schedutil", 1);
  add_cpufreq(2, "acpi-cpufreq", "performance", 1);
  const Status daemon{
      .policy = "edf", .cap_c = 72.5, .slot_s = 0.01, .max_wait_s = 3, .min_duty = 0.05};
  EXPECT_THAT(describe_machine(daemon, root()),
              FieldsAre(StartsWith("Linux "), version(), "AMD Ryzen 9 7950X, 2 online",
                        "acpi-cpufreq", "performance, schedutil",
                        "policy=edf cap_c=72.5 slot_s=0.01 max_wait_s=3 min_duty=0.05 "
                        "frequency=off meter=off heat_rules=0 deadline_rules=0"));
}

TEST_F(Capture, DescribesAnArmMachineWithoutCpufreq) {
  put("proc/cpuinfo", "processor\t: 0\nCPU implementer\t: 0x41\nCPU part\t: 0xd08\n\n");
  const Header header = describe_machine({}, root());
  EXPECT_EQ(header.cpu, "implementer 0x41 part 0xd08, 2 online");
  EXPECT_THAT(header.driver + header.governor, IsEmpty());
  EXPECT_THAT(read_frequencies({}, root()), IsEmpty());
}

TEST_F(Capture, GivesFirstFrequenciesOnlyWhereTheKernelTellsOfChanges) {
  add_cpufreq(0, "cpufreq-dt", "schedutil", 408'000);
  add_cpufreq(2, "cpufreq-dt", "schedutil", 1'800'000);
  EXPECT_THAT(read_frequencies(Nanos(5), root()),
              ElementsAre(FieldsAre(FieldsAre(Nanos(5), 0), 0, 408'000U),
                          FieldsAre(FieldsAre(Nanos(5), 2), 2, 1'800'000U)));
  add_cpufreq(0, "intel_pstate", "powersave", 408'000);
  EXPECT_THAT(read_frequencies({}, root()), IsEmpty());
}

}  // namespace
}  // namespace coolsched::trace
