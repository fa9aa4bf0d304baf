#include "formats/jobs/job_file.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <array>
#include <cstdio>

#include "formats/jobs/columns.h"
#include "support/error.h"
#include "support/text.h"

namespace coolsched {
namespace {

enum Field : std::uint8_t { kRelease, kDeadline, kHeat, kWeight, kLength, kName, kFields };

// The first spelling is the field's name. Where two columns could be one field, it wins.
constexpr std::array<std::array<std::string_view, 6>, kFields> kSpellings{{
    {"release", "r", "rj", "releasetime", "releasedate", "arrival"},
    {"deadline", "d", "dj", "due", "duedate"},
    {"heat", "h", "hj", "heatcontribution"},
    {"weight", "w", "wj"},
    {"length", "p", "pj", "processingtime"},
    {"name", "jobname", "job", "task", "id", "j"},
}};

using Columns = std::array<std::optional<size_t>, kFields>;

bool spells(std::string_view heading, size_t field) {
  const std::string key = heading_key(heading);
  return !key.empty() && std::ranges::count(kSpellings.at(field), key) > 0;
}

bool is_job_header(Cells cells) {
  return std::ranges::all_of(std::array{kRelease, kDeadline, kHeat}, [&](Field field) {
    return std::ranges::any_of(cells, [&](std::string_view cell) { return spells(cell, field); });
  });
}

TableReader open_job_table(const TextFile& file) {
  try {
    return TableReader(file, is_job_header);
  } catch (const BadInput& error) {
    throw BadInput(fmt::format("{}: release,deadline,heat", error.what()));
  }
}

std::optional<size_t> find_column(const TableReader& table, size_t field) {
  const auto& header = table.header();
  for (const std::string_view spelling : kSpellings.at(field)) {
    const auto matches = [&](const std::string& heading) {
      return !spelling.empty() && heading_key(heading) == spelling;
    };
    if (std::ranges::count_if(header, matches) > 1) {
      table.fail(fmt::format("two columns are called {}; keep one", quote(spelling)));
    }
    if (const auto found = std::ranges::find_if(header, matches); found != header.end()) {
      return found - header.begin();
    }
  }
  if (field <= kHeat) {
    table.fail(fmt::format("no column is called {}; a job file needs release, deadline and heat",
                           kSpellings.at(field).front()));
  }
  return std::nullopt;
}

constexpr std::string_view kVersionMark = "coolsched jobs version";
constexpr std::string_view kCoolingMark = "coolsched jobs cooling";
constexpr std::string_view kSpeedsMark = "coolsched jobs speeds";

// It ends at one of `ends`, without the empty cells that a spreadsheet adds.
std::optional<std::string> text_after(std::string_view mark, std::string_view preamble,
                                      std::string_view ends = ";\"\n") {
  const size_t place = lower_case(preamble).find(mark);
  if (place == std::string::npos) {
    return std::nullopt;
  }
  std::string_view rest = preamble.substr(place + mark.size());
  rest = rest.substr(0, rest.find_first_of(ends));
  return std::string(trim(rest.substr(0, rest.find_last_not_of(", \t\r") + 1)));
}

void refuse_newer_version(const TextFile& file, std::string_view preamble) {
  if (const auto version = text_after(kVersionMark, preamble, ",;\"\n");
      version && version != "1") {
    throw BadInput(fmt::format("{}: its version is {} and this program reads 1; upgrade coolsched",
                               file.name, quote(*version)));
  }
}

StatedCore read_core(const TextFile& file, std::string_view preamble) {
  StatedCore core;
  try {
    if (const auto cooling = text_after(kCoolingMark, preamble)) {
      core.cooling = parse_cooling(*cooling);
    }
    if (auto speeds = text_after(kSpeedsMark, preamble)) {
      if (speeds->find(',') == std::string::npos) {
        std::ranges::replace(*speeds, ' ', ',');
      }
      core.levels = parse_levels(*speeds);
    }
  } catch (const BadInput& error) {
    throw BadInput(
        fmt::format("{}: in the comments above its header: {}", file.name, error.what()));
  }
  return core;
}

Job parse_job(const TableReader& table, const Columns& columns) {
  const auto given = [&](Field field) {
    return columns.at(field) && !table.cell(*columns.at(field)).empty();
  };
  Job job{.release = whole_cell(table, *columns[kRelease], "release"),
          .deadline = whole_cell(table, *columns[kDeadline], "deadline"),
          .heat = exact_cell(table, *columns[kHeat], "heat")};
  if (job.deadline <= job.release) {
    table.fail(fmt::format("deadline {} is not after release {}", job.deadline, job.release));
  }
  if (given(kWeight)) {
    job.weight = large_cell(table, *columns[kWeight], "weight");
    if (job.weight < Number(1, kLatestSlot) || job.weight > Number(kLatestSlot)) {
      table.fail(fmt::format("weight {} is not within 1e-18 to 1e18",
                             quote(table.cell(*columns[kWeight]))));
    }
  }
  if (given(kLength)) {
    job.length = whole_cell(table, *columns[kLength], "length");
    if (job.length == 0) {
      table.fail("length is 0; a job takes at least 1 slot");
    }
  }
  if (given(kName)) {
    job.name = table.cell(*columns[kName]);
  }
  return job;
}

// A job named "#1" in the first column cannot be told from a row that is commented out.
bool may_hide_a_job(std::string_view rows, char delimiter) {
  for (size_t mark = rows.find("\n#"); mark != std::string_view::npos;
       mark = rows.find("\n#", mark + 1)) {
    const std::string_view line = rows.substr(mark + 1, rows.find('\n', mark + 1) - mark - 1);
    if (!line.starts_with("# ") && std::ranges::count(line, delimiter) >= 3) {
      return true;
    }
  }
  return false;
}

// A spreadsheet's row of sums may well read as a valid job.
bool ends_with_totals(const JobSet& jobs) {
  if (jobs.size() < 3) {
    return false;
  }
  const std::string name = heading_key(jobs.back().name);
  __int128_t deadlines = 0;
  for (const Job& job : std::span(jobs).first(jobs.size() - 1)) {
    deadlines += job.deadline;
  }
  return (name.starts_with("total") || name.starts_with("sum")) &&
         deadlines == jobs.back().deadline;
}

std::vector<std::string> notes_on(const TextFile& file, const TableReader& table,
                                  const Columns& columns) {
  std::vector<std::string> notes;
  for (size_t column = 0; const std::string& heading : table.header()) {
    if (std::ranges::count(columns, std::optional(column++)) == 0 && !heading.empty()) {
      notes.push_back(fmt::format("ignoring the column {}", quote(heading)));
    }
  }
  if (columns[kName] && !file.guessed_encoding.empty()) {
    notes.push_back(fmt::format("not UTF-8, so read as {}; if names look wrong, save it as UTF-8",
                                file.guessed_encoding));
  }
  const std::string_view rows = std::string_view(file.text).substr(table.preamble().size() - 1);
  if (columns[kName] == 0 && may_hide_a_job(rows, table.delimiter())) {
    notes.emplace_back("rows that start with # are comments; quote a name that starts with #");
  }
  return notes;
}

std::string csv_cell(std::string_view text) {
  if (text.find_first_of(",\"#\n") == std::string_view::npos) {
    return std::string(text);
  }
  return fmt::format("\"{}\"", fmt::join(split(text, '"'), "\"\""));
}

}  // namespace

JobSet read_jobs(const std::string& path, StatedCore* core) {
  const TextFile file = read_text(path, kLargestJobFile);
  std::vector<std::string> notes;
  JobSet jobs = parse_jobs(file, &notes, core);
  for (const std::string& note : notes) {
    fmt::print(stderr, "{}: {}\n", printable(file.name), note);
  }
  return jobs;
}

JobSet parse_jobs(const TextFile& file, std::vector<std::string>* notes, StatedCore* core) {
  TableReader table = open_job_table(file);
  refuse_newer_version(file, table.preamble());
  if (core != nullptr) {
    *core = read_core(file, table.preamble());
  }
  Columns columns;
  for (size_t field = 0; field < kFields; ++field) {
    columns.at(field) = find_column(table, field);
  }
  JobSet jobs;
  jobs.reserve(static_cast<size_t>(std::min(std::ranges::count(file.text, '\n'), kMostWork)));
  for (Slot work = 0; table.next();) {
    jobs.push_back(parse_job(table, columns));
    work += jobs.back().length;
    if (work > kMostWork) {
      table.fail(fmt::format("the jobs so far pass the limit of {} slots of work; split the file",
                             kMostWork));
    }
  }
  std::vector<std::string> noted = notes_on(file, table, columns);
  if (ends_with_totals(jobs)) {
    jobs.pop_back();
    noted.push_back(fmt::format("ignoring the row of totals on line {}", table.line()));
  }
  if (notes != nullptr) {
    *notes = std::move(noted);
  }
  return jobs;
}

std::string format_jobs(const JobSet& jobs) {
  const bool weights = is_weighted(jobs);
  const bool lengths = std::ranges::any_of(jobs, [](const Job& job) { return job.length > 1; });
  const bool names = std::ranges::any_of(jobs, [](const Job& job) { return !job.name.empty(); });
  std::string text = fmt::format("release,deadline,heat{}{}{}\n", weights ? ",weight" : "",
                                 lengths ? ",length" : "", names ? ",name" : "");
  for (const Job& job : jobs) {
    text += fmt::format("{},{},{}", job.release, job.deadline, job.heat.text());
    text += weights ? "," + job.weight.text() : "";
    text += lengths ? "," + std::to_string(job.length) : "";
    text += names ? "," + csv_cell(job.name) : "";
    text += '\n';
  }
  return text;
}

std::string format_core(const Model& model) {
  std::string speeds = model.levels.text();
  std::ranges::replace(speeds, ',', ' ');
  return fmt::format("# {} 1\n# {} {}\n# {} {}\n", kVersionMark, kCoolingMark, model.cooling.text(),
                     kSpeedsMark, speeds);
}

}  // namespace coolsched
