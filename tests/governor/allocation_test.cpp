#include <gtest/gtest.h>

#include <cstdlib>

#include "busy_machine.h"

namespace {
size_t allocations = 0;
}  // namespace

void* operator new(size_t size) {
  ++allocations;
  return std::malloc(size);
}

void operator delete(void* memory) noexcept {
  std::free(memory);
}

void operator delete(void* memory, size_t /*size*/) noexcept {
  std::free(memory);
}

namespace coolsched {
namespace {

TEST(Governor, AllocatesNothingInTheSteadyState) {
  BusyMachine machine(8, 100);
  const size_t before = allocations;
  ASSERT_GT(before, 0U);
  for (int slot = 0; slot < 2000; ++slot) {
    machine.step();
    machine.run_slot();
  }
  EXPECT_EQ(allocations, before);
  EXPECT_NEAR(machine.temp_c(), 73, 4);
}

}  // namespace
}  // namespace coolsched
