// Parses the NAME:key=value options of coolrig.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "support/units.h"

namespace coolsched::guest {

// A command-line value of the form "NAME:key=value:key=value". Throws BadInput.
class Fields {
 public:
  explicit Fields(std::string_view text);

  [[nodiscard]] const std::string& name() const { return name_; }
  std::optional<std::string> take(const std::string& key);
  // These leave `value` as it is where the key is absent.
  void take(const std::string& key, double& value);
  void take(const std::string& key, std::optional<double>& value);
  void take(const std::string& key, int& value);
  void take(const std::string& key, Nanos& value);
  void refuse_the_rest() const;

 private:
  std::string name_;
  std::map<std::string, std::string> values_;
};

double require_number(std::string_view text);

}  // namespace coolsched::guest
