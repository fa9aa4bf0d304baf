// A guest test program moves itself into a guest, so it can never load a scheduler on the host.
// Arguments that GoogleTest does not know are options for tools/guest/run. The seed is 1 unless
// they give another.
#include <gtest/gtest.h>

#include <filesystem>

#include "tools/guest/rig/process.h"
#include "tools/guest/rig/system.h"

int main(int argc, char** argv) {
  using namespace coolsched::guest;
  testing::InitGoogleTest(&argc, argv);
  if (in_guest() || GTEST_FLAG_GET(list_tests)) {
    return RUN_ALL_TESTS();
  }
  const std::filesystem::path self = std::filesystem::canonical("/proc/self/exe");
  const std::filesystem::path build = self.parent_path().parent_path().parent_path();
  replace_process(Words{build / "tests/guest/run", "--build", build, "--seed", "1", "--with",
                        self.string() + "=/usr/bin/guest_test"} +
                  Words(argv + 1, argv + argc) +
                  Words{"--", "guest_test", "--gtest_filter=" + GTEST_FLAG_GET(filter)});
}
