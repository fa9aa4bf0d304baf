#include "daemon/sensors/reader.h"

#include <fcntl.h>

#include <algorithm>
#include <system_error>

#include "support/error.h"
#include "support/text.h"

namespace coolsched {
namespace {

constexpr Nanos kLookInterval = std::chrono::seconds(1);

Fd open_input(const std::string& path) {
  return Fd(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
}

bool is_ready(const SensorReader::Listing& listing) {
  return listing.valid() && listing.wait_for(Nanos::zero()) == std::future_status::ready;
}

std::vector<Channel> channels_or_none() {
  try {
    return list_channels();
  } catch (const Failure&) {
    return {};
  }
}

}  // namespace

SensorReader::Listing SensorReader::shared_listing() {
  static Listing listing;
  static Nanos started;
  const Nanos now = monotonic_now();
  if (!listing.valid() || (is_ready(listing) && now - started >= kLookInterval)) {
    started = now;
    try {
      listing = std::async(std::launch::async, channels_or_none);
    } catch (const std::system_error&) {
      return {};  // no thread to be had: the next look tries again
    }
  }
  return listing;
}

SensorReader::SensorReader(Ring& ring, Sensor sensor, std::function<Listing()> list)
    : ring_(&ring),
      sensor_(std::move(sensor)),
      list_(std::move(list)),
      file_(open_input(sensor_.input)) {}

void SensorReader::request(Then then) {
  if (then_) {
    return;
  }
  then_ = std::move(then);
  if (failing_) {
    look_again();
  }
  // The old file stays open meanwhile: a bus error passes, and a removed device only fails again.
  pending_ = ring_->read(file_.get(), [this](std::string_view text) { finish_read(text); });
}

void SensorReader::look_again() {
  if (is_ready(listing_)) {
    const Listing listing = std::exchange(listing_, {});
    const std::vector<Channel>& channels = listing.get();
    const auto found = std::ranges::find(channels, sensor_.name, &Channel::name);
    if (found != channels.end()) {
      sensor_.input = found->input;
      file_ = open_input(sensor_.input);
    }
  } else if (const Nanos now = monotonic_now(); !listing_.valid() && now >= next_look_) {
    listing_ = list_();
    next_look_ = now + kLookInterval;
  }
}

void SensorReader::finish_read(std::string_view text) {
  const auto millidegrees = parse_number(trim(text));
  failing_ = !millidegrees;
  if (millidegrees) {
    listing_ = {};  // it would be out of date by the next failure
  }
  std::exchange(then_, nullptr)(
      millidegrees ? std::optional((*millidegrees / 1000) + sensor_.offset_c) : std::nullopt);
}

}  // namespace coolsched
