// A user's TOML file, and the errors that point into it.
#pragma once

#include <toml++/toml.h>

#include <span>
#include <string>
#include <string_view>

#include "formats/text_file.h"

namespace coolsched {

// Every error is a BadInput of the form "NAME:LINE: cause".
class TomlFile {
 public:
  explicit TomlFile(const TextFile& file);

  [[nodiscard]] const toml::table& root() const { return root_; }

  [[noreturn]] void reject(const toml::source_region& where, std::string_view cause) const;
  [[noreturn]] void reject_key(const toml::source_region& where, std::string_view key,
                               std::span<const std::string_view> known) const;

 private:
  [[noreturn]] void reject_line(size_t line, std::string_view cause) const;
  void check_nesting(std::string_view text) const;

  std::string name_;
  toml::table root_;
};

}  // namespace coolsched
