#include "tools/guest/rig/bpf_program.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fmt/core.h>

#include "tools/guest/rig/system.h"

namespace coolsched::guest {

BpfProgram::BpfProgram(const std::string& file)
    : file_(file), object_(bpf_object__open_file(find_on_path(file).c_str(), nullptr)) {
  check_call(object_ && bpf_object__load(object_.get()) == 0, "load " + file);
}

void BpfProgram::attach(const char* program) {
  bpf_link* link = bpf_program__attach(bpf_object__find_program_by_name(object_.get(), program));
  check_call(link != nullptr, fmt::format("attach {} of {}", program, file_));
  links_.emplace_back(link);
}

unsigned BpfProgram::run(const char* program) {
  bpf_test_run_opts options{.sz = sizeof options};
  const int fd = bpf_program__fd(bpf_object__find_program_by_name(object_.get(), program));
  check_call(bpf_prog_test_run_opts(fd, &options) == 0,
             fmt::format("run {} of {}", program, file_));
  return options.retval;
}

int BpfProgram::map_fd(const char* name) const {
  return bpf_object__find_map_fd_by_name(object_.get(), name);
}

void BpfProgram::pin(const std::string& folder) {
  for (bpf_map* map = nullptr; (map = bpf_object__next_map(object_.get(), map)) != nullptr;) {
    check_call(bpf_map__is_internal(map) ||
                   bpf_map__pin(map, fmt::format("{}/{}", folder, bpf_map__name(map)).c_str()) == 0,
               "pin the maps of " + file_);
  }
  for (size_t i = 0; i < links_.size(); ++i) {
    check_call(bpf_link__pin(links_[i].get(), fmt::format("{}/link{}", folder, i).c_str()) == 0,
               "pin the links of " + file_);
  }
}

void BpfProgram::Closer::operator()(bpf_link* link) const {
  bpf_link__destroy(link);
}

void BpfProgram::Closer::operator()(bpf_object* object) const {
  bpf_object__close(object);
}

}  // namespace coolsched::guest
