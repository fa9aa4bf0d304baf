// The files that a command is asked to write, where "-" is standard output.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace coolsched {

// What --json, -o and --csv ask for.
struct Outputs {
  bool json = false;
  std::optional<std::string> page;
  std::optional<std::string> csv;

  // For before the work. It changes no file. Throws BadInput if two of them clash, and Failure if
  // one could not be written.
  void check() const;
  [[nodiscard]] bool leave_stdout_free() const { return !json && page != "-" && csv != "-"; }
};

// Whether a later write replaces an earlier one whole, as it would not on a pipe or a device.
bool is_replaceable(const std::string& path);

void write_output(const std::string& path, std::string_view content);  // throws Failure

}  // namespace coolsched
