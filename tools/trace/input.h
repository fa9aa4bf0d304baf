// Reads a trace file line by line.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "support/fd.h"
#include "tools/trace/analysis.h"
#include "tools/trace/run_report.h"

namespace coolsched::trace {

// A file, or standard input for "-", read once from start to end. Throws BadInput.
class Input {
 public:
  explicit Input(const std::string& path);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] bool is_trace() const;

  // The next piece as UTF-8, or empty at the end. It is valid until the next call.
  std::string_view next_text();
  // Instead of that: every byte, as it is.
  std::string all_bytes(size_t limit);

 private:
  enum class Encoding : std::uint8_t { kBytes, kUtf16Little, kUtf16Big };

  void fill();
  [[nodiscard]] std::string decoded() const;

  std::string name_;
  Fd file_;
  std::string piece_;
  std::string text_;
  bool started_ = false;
  Encoding encoding_ = Encoding::kBytes;
};

// Reads ftrace text that comes in pieces of any size, the last of them empty. Throws BadInput.
RunReport read_trace(const std::string& name, const std::function<std::string_view()>& next_text,
                     const TraceOptions& options = {});

}  // namespace coolsched::trace
