// One of the rig's BPF objects, loaded and attached for as long as this lives.
#pragma once

#include <memory>
#include <string>
#include <vector>

struct bpf_link;
struct bpf_object;

namespace coolsched::guest {

class BpfProgram {
 public:
  // `file` is in the folder of the rig's programs. Throws Failure, as do the others.
  explicit BpfProgram(const std::string& file);

  void attach(const char* program);
  // Runs a SEC("syscall") program, and gives its result.
  unsigned run(const char* program);
  [[nodiscard]] int map_fd(const char* name) const;
  // Keeps the maps and what is attached in this folder of a bpffs, and so beyond this process.
  void pin(const std::string& folder);

 private:
  struct Closer {
    void operator()(bpf_link* link) const;
    void operator()(bpf_object* object) const;
  };

  std::string file_;
  std::unique_ptr<bpf_object, Closer> object_;
  std::vector<std::unique_ptr<bpf_link, Closer>> links_;
};

}  // namespace coolsched::guest
