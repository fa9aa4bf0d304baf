// frameloop ROWS SECONDS: draws a picture of that many rows every 16 ms, and times itself by the
// clock on the wall. It is an ordinary program, which knows nothing of the rig or of frequencies.
#include <err.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;

constexpr auto kPeriod = std::chrono::milliseconds(16);
constexpr int kColumns = 256;

// Rings that spread from the middle, by an integer square root for each pixel.
void draw(std::vector<std::uint8_t>& picture, int rows, unsigned frame) {
  for (int pixel = 0; pixel < rows * kColumns; ++pixel) {
    const int x = (pixel % kColumns) - (kColumns / 2);
    const int y = (pixel / kColumns) - (rows / 2);
    int radius = 0;
    for (int bit = 1 << 10; bit > 0; bit /= 2) {
      radius += (radius + bit) * (radius + bit) <= (x * x) + (y * y) ? bit : 0;
    }
    picture[pixel] = static_cast<std::uint8_t>((8 * radius) - frame);
  }
  asm volatile("" : : "r"(picture.data()) : "memory");  // as if it were shown
}

}  // namespace

int main(int argc, char** argv) {
  const long rows = argc == 3 ? std::strtol(argv[1], nullptr, 10) : 0;
  const long seconds = argc == 3 ? std::strtol(argv[2], nullptr, 10) : 0;
  if (rows < 1 || rows > 2000 || seconds < 1 || seconds > 3600) {
    ::errx(2, "give from 1 to 2000 rows, and from 1 to 3600 seconds");
  }
  std::vector<std::uint8_t> picture(rows * kColumns);
  std::vector<double> took_ms;
  const long frames = std::chrono::seconds(seconds) / kPeriod;
  long in_time = 0;
  const Clock::time_point start = Clock::now();
  for (long frame = 0; frame < frames; ++frame) {
    const Clock::time_point release = start + (frame * kPeriod);
    if (frame > 0 && Clock::now() > release + kPeriod) {
      continue;
    }
    std::this_thread::sleep_until(release);
    draw(picture, static_cast<int>(rows), frame);
    const Clock::duration took = Clock::now() - release;
    took_ms.push_back(std::chrono::duration<double, std::milli>(took).count());
    in_time += took <= kPeriod ? 1 : 0;
  }
  std::ranges::sort(took_ms);
  std::printf("frames, missed, p50 ms, p95 ms: %ld %ld %.2f %.2f\n", frames, frames - in_time,
              took_ms[took_ms.size() / 2], took_ms[took_ms.size() * 95 / 100]);
}
