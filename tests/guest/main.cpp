// A guest test program moves itself into a guest, so it can never load a scheduler on the host.
// Arguments that GoogleTest does not know are options for tools/guest/run.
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
  replace_process(Words{COOLSCHED_GUEST_RUN, "--build", COOLSCHED_BUILD_DIR} +
                  Words(argv + 1, argv + argc) +
                  Words{"--", std::filesystem::canonical("/proc/self/exe"),
                        "--gtest_filter=" + GTEST_FLAG_GET(filter)});
}
