#include "tools/compare/exports.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "page_template.h"
#include "support/cli.h"
#include "support/text.h"
#include "tools/export/csv.h"
#include "tools/export/html.h"

namespace coolsched::compare {
namespace {

using Json = nlohmann::ordered_json;

template <typename Value>
Json or_null(const std::optional<Value>& value) {
  return value ? Json(*value) : Json(nullptr);
}

Json text_or_null(const std::string& text) {
  return text.empty() ? Json(nullptr) : Json(printable(text));
}

Json texts(const std::vector<std::string>& all) {
  Json json = Json::array();
  for (const std::string& text : all) {
    json.push_back(printable(text));
  }
  return json;
}

// As a shell would take it.
std::string command_line(const Comparison& comparison) {
  constexpr std::string_view kSpecial = " \t\n'\"\\$`&|;<>()[]{}*?!#~";
  std::vector<std::string> words;
  for (const std::string& word : comparison.command) {
    const bool is_plain = !word.empty() && word.find_first_of(kSpecial) == std::string::npos;
    words.push_back(is_plain ? word : fmt::format("'{}'", fmt::join(split(word, '\''), R"('\'')")));
  }
  return printable(fmt::to_string(fmt::join(words, " ")));
}

Json json_of(const Estimate& estimate, const char* key) {
  const std::optional<Interval>& interval = estimate.interval;
  return {{key, estimate.value},
          {"low", interval ? Json(interval->low) : Json(nullptr)},
          {"high", interval ? Json(interval->high) : Json(nullptr)}};
}

Json json_of(const Finding& finding) {
  // In the order of Verdict.
  constexpr std::array kNames{"too-few-runs", "noise", "lower", "higher"};
  Json json = json_of(finding.median, "median");
  json["runs"] = finding.runs;
  json["difference"] = nullptr;
  if (finding.difference) {
    json["difference"] = json_of(*finding.difference, "estimate");
    json["difference"]["verdict"] = kNames.at(static_cast<size_t>(finding.verdict()));
  }
  return json;
}

// Also the columns of the CSV.
Json json_of(const Run& run, const Comparison& comparison) {
  Json json{{"round", run.round + 1},
            {"contender", comparison.contenders[run.contender].name},
            {"failure", text_or_null(run.failure)},
            {"rest_s", run.rest_s},
            {"start_c", run.start_c}};
  for (const Figure& figure : kFigures) {
    json[std::string(figure.key)] = or_null(run.*figure.value);
  }
  json["jobs"] = or_null(run.jobs);
  return json;
}

Json contenders_json(const Comparison& comparison, const Findings& findings) {
  Json all = Json::array();
  for (const Contender& contender : comparison.contenders) {
    all.push_back({{"name", contender.name}, {"policy", text_or_null(contender.policy)}});
    for (const Figure& figure : kFigures) {
      all.back()[std::string(figure.key)] = nullptr;
    }
  }
  for (const Finding& finding : findings.all) {
    all[finding.contender][std::string(finding.figure->key)] = json_of(finding);
  }
  return all;
}

}  // namespace

std::string export_json(const Comparison& comparison) {
  const Findings findings = draw_conclusions(comparison);
  Json json{
      {"version", kExportVersion},
      {"coolsched", version()},
      {"kernel", printable(comparison.kernel)},
      {"command", command_line(comparison)},
      {"cap_c", comparison.cap_c},
      {"start_c", or_null(comparison.start_c)},
      {"rounds", comparison.rounds},
      {"complete", comparison.runs.size() == comparison.rounds * comparison.contenders.size()},
      {"confidence", 1 - kRisk},
      {"differ", or_null(findings.differ)},
      {"conclusion", findings.conclusion},
      {"notes", texts(findings.notes)},
      {"contenders", contenders_json(comparison, findings)},
      {"runs", Json::array()}};
  for (const Run& run : comparison.runs) {
    json["runs"].push_back(json_of(run, comparison));
  }
  return json.dump();
}

std::string export_csv(const Comparison& comparison) {
  const Json columns = json_of(Run{}, comparison);
  std::string csv = "version,command,cap_c";
  for (const auto& column : columns.items()) {
    csv += "," + column.key();
  }
  for (const Run& run : comparison.runs) {
    csv += fmt::format("\n{},{},{}", kExportVersion, csv_text(command_line(comparison)),
                       comparison.cap_c);
    for (const Json& cell : json_of(run, comparison)) {
      csv += ',';
      if (!cell.is_null()) {
        csv += cell.is_string() ? csv_text(cell.get<std::string>())
                                : fmt::format("{:.10g}", cell.get<double>());
      }
    }
  }
  return csv + '\n';
}

std::string export_page(const Comparison& comparison) {
  return fill_page(kPageTemplate, export_json(comparison));
}

}  // namespace coolsched::compare
