#include "report_csv.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "tools/export/csv.h"

namespace coolsched {
namespace {

using Figures = nlohmann::ordered_json;

constexpr int kReportCsvVersion = 1;

// `subject` has the columns that say whose figures these are.
void add_figure_rows(std::string& csv, const std::string& subject, const std::string& prefix,
                     const Figures& figures) {
  for (const auto& [key, value] : figures.items()) {
    if (value.is_object()) {
      add_figure_rows(csv, subject, prefix + key + ".", value);
    } else if (value.is_number() || value.is_boolean()) {
      const Figures number = value.is_boolean() ? Figures(value.get<bool>() ? 1 : 0) : value;
      csv += fmt::format("{},{}{},{}\n", subject, prefix, key, number.dump());
    }
  }
}

// Removes the first of these keys that it has, and gives that value as a cell.
std::string take_cell(Figures& part, std::initializer_list<const char*> keys) {
  for (const char* key : keys) {
    if (const Figures value = part.value(key, Figures()); !value.is_null()) {
      part.erase(key);
      return value.is_string() ? csv_text(value.get<std::string>()) : value.dump();
    }
  }
  return "";
}

}  // namespace

std::string figures_as_csv(std::string_view figures_json) {
  std::string csv = "version,run,input,policy,scope,id,name,figure,value\n";
  Figures report = Figures::parse(figures_json);
  int number = 0;
  for (Figures& run : report["runs"]) {
    const auto policies = run["policies"].get<std::vector<std::string>>();
    const std::string whose =
        fmt::format("{},{},{},{}", kReportCsvVersion, ++number, take_cell(run, {"input"}),
                    csv_text(fmt::to_string(fmt::join(policies, ", "))));
    add_figure_rows(csv, whose + ",run,,", "", run);
    for (const std::string scope : {"domain", "cpu", "task"}) {
      for (Figures& part : run[scope + "s"]) {
        const std::string id = take_cell(part, {"cpu", "pid", "row"});
        const std::string name = take_cell(part, {"sensor", "comm", "name"});
        add_figure_rows(csv, fmt::format("{},{},{},{}", whose, scope, id, name), "", part);
      }
    }
  }
  return csv;
}

}  // namespace coolsched
