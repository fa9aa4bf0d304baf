#include "daemon/service/state.h"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <functional>
#include <utility>

#include "daemon/heat/chip_filter.h"
#include "daemon/protocol/wire.h"
#include "daemon/service/journal.h"
#include "support/error.h"
#include "support/files.h"

namespace coolsched {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kStateName = "state.json";
constexpr size_t kLargestState = size_t{4} << 20U;

std::string state_path(const std::string& folder) {
  return fs::path(folder) / kStateName;
}

bool within(double value, double lowest, double highest) {
  return value >= lowest && value <= highest;
}

bool is_sound_chip(const Learnt::Chip& chip) {
  double shares = 0;
  for (const Pole& pole : chip.poles) {
    if (!within(pole.tau_s, 1e-4, 1e6) || !within(pole.share, 0, 1.02)) {
      return false;
    }
    shares += pole.share;
  }
  return chip.poles.size() <= kMaxPoles && (chip.poles.empty() || within(shares, 0.98, 1.02)) &&
         within(chip.ambient_c, -100, 200) && within(chip.gain, 1e-3, 1e3) &&
         within(chip.core_share.value_or(0), 0, ChipFilter::kMostCoreShare) &&
         within(chip.core_tau_s.value_or(1), 1e-4, 1e6) &&
         within(chip.c_per_watt.value_or(1), 1e-3, 1e4) &&
         within(chip.linear_power.value_or(0), 0, 1);
}

bool is_sound_program(const Learnt::Program& program) {
  return within(program.heat_c, 0, 1e4) && within(program.sigma_c, 0, 1e4);
}

void set_aside(const std::string& path, std::string_view suffix, std::string_view cause) {
  const std::string aside = fmt::format("{}.{}", path, suffix);
  std::error_code error;
  fs::rename(path, aside, error);
  log_warning(fmt::format(
      "{} is not usable ({}); {}, and learning starts afresh", path, cause,
      error ? "it cannot be set aside: " + error.message() : "it is set aside as " + aside));
}

}  // namespace

Learnt load_state(const std::string& folder) {
  const std::string path = state_path(folder);
  std::error_code error;
  fs::create_directories(folder, error);
  if (!fs::exists(path, error)) {
    return {};
  }
  try {
    Learnt learnt = decode_state(read_small_file(path, kLargestState));
    if (!std::ranges::all_of(learnt.chips, is_sound_chip) ||
        !std::ranges::all_of(learnt.programs, is_sound_program)) {
      throw Failure("a value is out of range");
    }
    return learnt;
  } catch (const NewerVersion& newer) {
    set_aside(path, "newer", newer.what());
  } catch (const Failure& damage) {
    set_aside(path, "damaged", damage.what());
  }
  return {};
}

void store_state(AsyncWriter& writer, const std::string& folder, Learnt learnt) {
  writer.write(state_path(folder), [learnt = std::move(learnt)]() mutable {
    // One wild estimate must not get the whole file set aside at the next start.
    std::erase_if(learnt.chips, std::not_fn(is_sound_chip));
    std::erase_if(learnt.programs, std::not_fn(is_sound_program));
    return encode_state(learnt);
  });
}

}  // namespace coolsched
