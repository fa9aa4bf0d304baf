#include "tools/guest/rig/meter.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mount.h>

#include <cmath>
#include <filesystem>
#include <fstream>

#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

constexpr const char* kPowercapClass = "/sys/class/powercap";

}  // namespace

StubMeters::StubMeters(const machine::Chip& chip) {
  for (size_t i = 0; i < chip.spec().meters.size(); ++i) {
    check_call(i > 0 || ::mount("powercap", kPowercapClass, "tmpfs", 0, nullptr) == 0,
               "cover the powercap class");
    const std::string folder = fmt::format("{}/intel-rapl:{}", kPowercapClass, i);
    std::filesystem::create_directory(folder);
    std::ofstream(folder + "/name") << fmt::format("package-{}\n", i);
    std::ofstream(folder + "/max_energy_range_uj") << fmt::format("{}\n", kRangeUj);
    files_.emplace_back(
        ::open((folder + "/energy_uj").c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0400));
  }
  show(chip);
}

StubMeters::~StubMeters() {
  if (!files_.empty()) {
    ::umount2(kPowercapClass, MNT_DETACH);
  }
}

void StubMeters::show(const machine::Chip& chip) {
  for (size_t i = 0; i < files_.size(); ++i) {
    const std::optional<double> joules = chip.read_joules(i);
    const std::string text = fmt::format(
        "{:<15}\n", joules ? std::to_string(std::lround(*joules * 1e6) % kRangeUj) : "");
    check_call(::pwrite(files_[i].get(), text.data(), text.size(), 0) > 0,
               "write the counter's file");
  }
}

}  // namespace coolsched::guest
