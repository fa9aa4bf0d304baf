#include "tools/trace/input.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <cerrno>

#include "support/error.h"
#include "support/text.h"
#include "tools/trace/parser.h"

namespace coolsched::trace {
namespace {

constexpr size_t kPieceBytes = 256 << 10;

void refuse_binary(const std::string& name, std::string_view start) {
  const auto refuse = [&](std::string_view what, std::string_view command) {
    throw BadInput(
        fmt::format("{0} is {1}, not text; run `{2} {0} | coolsim report -`", name, what, command));
  };
  if (start.starts_with("\x17\x08\x44tracing")) {
    refuse("trace-cmd's own format", "trace-cmd report");
  } else if (start.starts_with("\x1f\x8b")) {
    refuse("compressed", "zcat");
  } else if (start.starts_with("\xfd\x37zXZ")) {
    refuse("compressed", "xzcat");
  } else if (start.starts_with("\x28\xb5\x2f\xfd")) {
    refuse("compressed", "zstdcat");
  }
}

// Half of a surrogate pair becomes the replacement character; only a task's name can hold one.
void append_utf8(std::string& text, unsigned unit) {
  unit = unit >= 0xD800 && unit <= 0xDFFF ? 0xFFFD : unit;
  if (unit < 0x80) {
    text += static_cast<char>(unit);
    return;
  }
  if (unit < 0x800) {
    text += static_cast<char>(0xC0U | (unit >> 6U));
  } else {
    text += static_cast<char>(0xE0U | (unit >> 12U));
    text += static_cast<char>(0x80U | ((unit >> 6U) & 0x3FU));
  }
  text += static_cast<char>(0x80U | (unit & 0x3FU));
}

// Hands whole lines to a parser.
class LineJoiner {
 public:
  LineJoiner(std::string_view name, TraceParser& parser) : name_(name), parser_(&parser) {}

  void feed(std::string_view text) {
    for (size_t end = text.find('\n'); end != std::string_view::npos; end = text.find('\n')) {
      parser_->feed(partial_.empty() ? text.substr(0, end) : partial_.append(text.substr(0, end)));
      partial_.clear();
      text.remove_prefix(end + 1);
    }
    partial_ += text;
    if (partial_.size() > kPieceBytes) {
      throw BadInput(
          fmt::format("{}: a line is longer than {} KiB; give ftrace text, one event a line", name_,
                      kPieceBytes >> 10U));
    }
  }

  void finish() { parser_->feed(partial_); }

 private:
  std::string_view name_;
  TraceParser* parser_;
  std::string partial_;
};

}  // namespace

Input::Input(const std::string& path)
    : name_(path == "-" ? "standard input" : printable(path)),
      file_(path == "-" ? ::dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
  if (!file_) {
    throw BadInput(
        fmt::format("cannot open {}: {}; give a trace or a job file", name_, errno_text(errno)));
  }
  fill();
  refuse_binary(name_, piece_);
  // Ftrace text starts in ASCII, so UTF-16 shows even without its mark.
  const bool has_two = piece_.size() >= 2;
  if (piece_.starts_with("\xff\xfe") || (has_two && piece_[0] != 0 && piece_[1] == 0)) {
    encoding_ = Encoding::kUtf16Little;
  } else if (piece_.starts_with("\xfe\xff") || (has_two && piece_[0] == 0 && piece_[1] != 0)) {
    encoding_ = Encoding::kUtf16Big;
  }
}

bool Input::is_trace() const {
  return looks_like_trace(decoded());
}

std::string_view Input::next_text() {
  if (started_) {
    fill();
  }
  text_ = decoded();
  started_ = true;
  return text_;
}

std::string Input::all_bytes(size_t limit) {
  std::string bytes;
  for (; !piece_.empty(); fill()) {
    bytes += piece_;
    if (bytes.size() > limit) {
      throw BadInput(fmt::format("{} is no trace, and is over the {} MiB that a job file may have",
                                 name_, limit >> 20U));
    }
  }
  return bytes;
}

// Only the last piece is short, so none ends within a UTF-16 unit.
void Input::fill() {
  piece_.resize(kPieceBytes);
  size_t filled = 0;
  while (filled < kPieceBytes) {
    const ssize_t got = ::read(file_.get(), &piece_[filled], kPieceBytes - filled);
    if (got == 0) {
      break;
    }
    if (got < 0 && errno != EINTR) {
      throw BadInput(
          fmt::format("cannot read {}: {}; give a trace or a job file", name_, errno_text(errno)));
    }
    filled += got < 0 ? 0 : static_cast<size_t>(got);
  }
  piece_.resize(filled);
}

std::string Input::decoded() const {
  constexpr std::string_view kMark = "\xef\xbb\xbf";
  std::string text;
  if (encoding_ == Encoding::kBytes) {
    text = piece_;
  } else {
    const size_t high = encoding_ == Encoding::kUtf16Big ? 0 : 1;
    for (size_t i = 0; i + 1 < piece_.size(); i += 2) {
      append_utf8(text, (static_cast<unsigned char>(piece_[i + high]) * 256U) +
                            static_cast<unsigned char>(piece_[i + 1 - high]));
    }
  }
  if (!started_ && text.starts_with(kMark)) {
    text.erase(0, kMark.size());
  }
  return text;
}

RunReport read_trace(const std::string& name, const std::function<std::string_view()>& next_text,
                     const TraceOptions& options) {
  RunReport run{.input = name};
  Analysis analysis(run, options);
  TraceParser parser(name, analysis);
  LineJoiner lines(name, parser);
  for (std::string_view text = next_text(); !text.empty(); text = next_text()) {
    lines.feed(text);
  }
  lines.finish();
  const TraceParser::Damage damage = parser.finish();
  analysis.finish();
  if (damage.lines > 0) {
    run.warnings.push_back(fmt::format("damaged events passed over: {}, the first on line {}",
                                       damage.lines, damage.first_line));
  }
  return run;
}

}  // namespace coolsched::trace
