#include "tools/guest/rig/sensor.h"

#include <byteswap.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <sys/ioctl.h>
#include <sys/mount.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <filesystem>
#include <fstream>

#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

constexpr int kFirstAddress = 0x48;
constexpr int kDecoyAddress = kFirstAddress + StubSensor::kMost;
constexpr const char* kHwmonClass = "/sys/class/hwmon";
constexpr const char* kNewDevice = "/sys/bus/i2c/devices/i2c-0/new_device";
constexpr const char* kDeleteDevice = "/sys/bus/i2c/devices/i2c-0/delete_device";

void plug(int address) {
  write_attribute(kNewDevice, fmt::format("tmp105 {:#x}", address));
}

void unplug(int address) noexcept {
  const Fd file(::open(kDeleteDevice, O_WRONLY | O_CLOEXEC));
  ::dprintf(file.get(), "%#x", address);
}

std::string made_up_folder(int address) {
  return fmt::format("{}/hwmon{}", kHwmonClass, address - kFirstAddress);
}

Fd make_up_sensor(int address) {
  if (address == kFirstAddress) {
    check_call(::mount("hwmon", kHwmonClass, "tmpfs", 0, nullptr) == 0, "cover the hwmon class");
  }
  const std::string folder = made_up_folder(address);
  std::filesystem::create_directory(folder);
  std::ofstream(folder + "/name") << fmt::format("rig{:x}\n", address);
  return Fd(::open((folder + "/temp1_input").c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0644));
}

}  // namespace

StubSensor::StubSensor(int index)
    : address_(kFirstAddress + index), bus_(::open("/dev/i2c-0", O_RDWR | O_CLOEXEC)) {
  if (!bus_) {
    file_ = make_up_sensor(address_);
    return;
  }
  check_call(::ioctl(bus_.get(), I2C_SLAVE_FORCE, address_) == 0, "open the i2c-stub bus");
  plug(address_);
}

StubSensor::~StubSensor() {
  unplug(address_);
  if (has_decoy_) {
    unplug(kDecoyAddress);
  }
}

std::string StubSensor::name() const {
  return file_ ? fmt::format("rig{:x}-virtual-0", address_)
               : fmt::format("tmp105-i2c-0-{:x}", address_);
}

std::string StubSensor::input_path() const {
  if (file_) {
    return made_up_folder(address_) + "/temp1_input";
  }
  const std::filesystem::directory_iterator hwmon(
      fmt::format("/sys/bus/i2c/devices/0-{:04x}/hwmon", address_));
  return hwmon->path() / "temp1_input";
}

void StubSensor::show(double temp_c) {
  shown_c_ = std::clamp(stuck_c_.value_or(temp_c), -128.0, 127.5);
  if (file_) {
    const std::string text = fmt::format("{:<7}\n", std::lround(shown_c_ * 1000));
    check_call(::pwrite(file_.get(), text.data(), text.size(), 0) > 0, "write the sensor's file");
    return;
  }
  // The register holds 256ths of a degree, high byte first.
  i2c_smbus_data data{.word = bswap_16(static_cast<std::uint16_t>(std::lround(shown_c_ * 256)))};
  i2c_smbus_ioctl_data request{
      .read_write = I2C_SMBUS_WRITE, .command = 0, .size = I2C_SMBUS_WORD_DATA, .data = &data};
  check_call(::ioctl(bus_.get(), I2C_SMBUS, &request) == 0, "write the sensor's register");
}

void StubSensor::vanish() {
  unplug(address_);
  vanished_ = true;
}

void StubSensor::recover() {
  stuck_c_.reset();
  if (!std::exchange(vanished_, false)) {
    return;
  }
  // The decoy takes the old number and reads 0 C, so that a reader of the old path is fooled.
  if (!std::exchange(has_decoy_, true)) {
    plug(kDecoyAddress);
  }
  plug(address_);
}

}  // namespace coolsched::guest
