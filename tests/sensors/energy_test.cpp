// Energy counters, on a made-up /sys/class/powercap.
#include "daemon/sensors/energy.h"

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

#include "../support/scratch_folder.h"

namespace coolsched {
namespace {

class Powercap : public testing::Test {
 protected:
  void add_zone(const std::string& zone, const std::string& name) {
    std::filesystem::create_directory(root + "/" + zone);
    std::ofstream(root + "/" + zone + "/name") << name << "\n";
    std::ofstream(root + "/" + zone + "/max_energy_range_uj") << "262143328850\n";
    show(zone, "0");
  }

  void show(const std::string& zone, const std::string& text) const {
    std::ofstream(root + "/" + zone + "/energy_uj") << text << "\n";
  }

  std::optional<double> read(EnergyReader& reader, const std::string& text) {
    show("intel-rapl:0", text);
    std::optional<std::optional<double>> result;
    reader.request([&](std::optional<double> joules) { result = joules; });
    while (!result) {
      ring.turn();
    }
    return *result;
  }

  ScratchFolder folder;
  std::string root = folder.path();
  Ring ring;
};

TEST_F(Powercap, EachPackageHasOneCounterAndItsPartsHaveNone) {
  add_zone("intel-rapl-mmio:0", "package-0");
  add_zone("intel-rapl:0", "package-0");
  add_zone("intel-rapl:0:0", "core");
  add_zone("intel-rapl:1", "package-1-die-0");
  add_zone("intel-rapl:2", "package-1-die-1");
  add_zone("intel-rapl:3", "psys");
  add_zone("intel-rapl:4", "package-7");
  const auto counters = find_energy_counters({.online = {{.number = 0},
                                                         {.number = 1, .package = 1},
                                                         {.number = 2, .package = 1, .die = 1},
                                                         {.number = 3}}},
                                             root);
  ASSERT_EQ(counters.size(), 3);
  EXPECT_EQ(counters[0].input, root + "/intel-rapl:0/energy_uj");
  EXPECT_EQ(counters[0].cpus, 0b1001);
  EXPECT_EQ(counters[1].cpus, 0b0010);
  EXPECT_EQ(counters[2].cpus, 0b0100);
  EXPECT_TRUE(find_energy_counters({.online = {{}}}, root + "/absent").empty());
}

TEST_F(Powercap, AWrapAddsUpAndAResetOrAnErrorIsNoEnergy) {
  add_zone("intel-rapl:0", "package-0");
  EnergyReader reader(ring, find_energy_counters({.online = {{}}}, root).at(0));
  EXPECT_EQ(read(reader, "262142328850"), 0);
  EXPECT_NEAR(read(reader, "2000000").value_or(0), 3, 1e-6);
  EXPECT_EQ(read(reader, "5"), std::nullopt);
  EXPECT_NEAR(read(reader, "1000005").value_or(0), 4, 1e-6);
  EXPECT_EQ(read(reader, "nonsense"), std::nullopt);
  EXPECT_NEAR(read(reader, "900000000").value_or(0), 4, 1e-6);
}

}  // namespace
}  // namespace coolsched
