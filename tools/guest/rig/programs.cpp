#include "tools/guest/rig/programs.h"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <sstream>

#include "support/error.h"

namespace coolsched::guest {
namespace {

const std::filesystem::path kProject = "/run/project";

}  // namespace

std::vector<double> figures_after(const Outcome& outcome, std::string_view key) {
  std::string text = outcome.out + outcome.err;
  std::ranges::replace_if(text, [](char c) { return c == '"' || c == ','; }, ' ');
  const size_t at = text.rfind(key);
  if (outcome.status != 0 || at == std::string::npos) {
    throw Failure(fmt::format("a program gave no figure; it said: {}", text));
  }
  std::istringstream rest(text.substr(at + key.size()));
  return {std::istream_iterator<double>(rest), {}};
}

void start_build(Rig& rig, WorkSpec spec, const Words& make) {
  std::filesystem::remove_all(kProject);
  std::filesystem::create_directories(kProject / "built");
  std::ofstream(kProject / "Makefile")
      << "all: $(shell seq -f built/%g.s 999)\n"
         "built/%.s: ; gcc -nostdinc -DN=$* -S sort.c -o $*.s && mv $*.s $@\n";
  std::ofstream(kProject / "sort.c")
      << "void sort(int *a) { for (int i = 1; i < N; ++i) for (int j = i; j && a[j] < a[j - 1]; "
         "--j) { int t = a[j]; a[j] = a[j - 1]; a[j - 1] = t; } }\n";
  spec.steady = true;
  spec.command = make + Words{"-sr", "-C", kProject};
  rig.start(std::move(spec));
}

double files_built() {
  return static_cast<double>(
      std::distance(std::filesystem::directory_iterator(kProject / "built"), {}));
}

}  // namespace coolsched::guest
