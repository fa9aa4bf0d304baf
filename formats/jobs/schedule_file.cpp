#include "formats/jobs/schedule_file.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <unordered_map>

#include "formats/jobs/columns.h"
#include "formats/jobs/job_file.h"
#include "support/error.h"
#include "support/text.h"

namespace coolsched {
namespace {

using nlohmann::json;

LevelId level_at(double speed, const Levels& given) {
  const Levels& levels = given.size() > 1 ? given : throttle_levels();
  for (LevelId level = 0; level < levels.size(); ++level) {
    if (levels[level].speed.approx() == speed) {
      return level;
    }
  }
  if (given.size() > 1) {
    throw BadInput(
        fmt::format("the speed {} is not in --speeds {}; add it, or write it exactly, such as 2/3",
                    speed, given.text()));
  }
  throw BadInput(fmt::format("the speed {} is not a multiple of 1/8 up to 1", speed));
}

Slot whole_in_json(const json& value, Slot most, std::string_view what) {
  if (!value.is_number_unsigned() ||
      value.get<std::uint64_t>() > static_cast<std::uint64_t>(most)) {
    throw BadInput(fmt::format("{} is not {}; write a whole number from 0",
                               value.is_primitive() ? quote(value.dump()) : value.type_name(),
                               what));
  }
  return value.get<Slot>();
}

JobId row_in_json(const json& value) {
  return static_cast<JobId>(whole_in_json(value, kMostWork, "a job's row"));
}

Schedule from_slots(const json& rows, const json& speeds, const Levels& levels) {
  if (!rows.is_array()) {
    throw BadInput("\"schedule\" must be an array with a job's row, or null, for each slot");
  }
  Schedule schedule;
  for (size_t slot = 0; slot < rows.size(); ++slot) {
    if (!rows[slot].is_null()) {
      schedule.push_back({static_cast<Slot>(slot), row_in_json(rows[slot]),
                          speeds.is_null() ? kTopLevel : level_at(speeds.at(slot), levels)});
    }
  }
  return schedule;
}

Schedule from_json(const std::string& text, const Levels& levels) {
  json document = json::parse(text);
  if (document.is_array()) {
    return from_slots(document, {}, levels);
  }
  if (document.contains("version") && document["version"] != 1) {
    throw BadInput("its version is not 1, which this program reads; upgrade coolsched");
  }
  if (document.contains("levels") && levels.size() == 1) {
    throw BadInput(fmt::format("it was made with --speeds {}; give that here too",
                               quote(document["levels"].get<std::string>())));
  }
  if (!document.contains("turns")) {
    return from_slots(document["schedule"], document["speeds"], levels);
  }
  Schedule schedule;
  for (const json& turn : document["turns"]) {
    schedule.push_back({whole_in_json(turn.at("slot"), kLatestSlot, "a slot"),
                        row_in_json(turn.at("job")), level_at(turn.value("speed", 1.0), levels)});
  }
  return schedule;
}

template <typename Headings>
std::optional<size_t> column_called(const Headings& headings, std::string_view key) {
  const auto found = std::ranges::find(headings, key, heading_key);
  return found == headings.end() ? std::nullopt : std::optional<size_t>(found - headings.begin());
}

// Reads a cell as a row from 0 or, failing that, as a name that only one job has.
class JobFinder {
 public:
  explicit JobFinder(const JobSet& jobs) {
    for (JobId job = 0; job < jobs.size(); ++job) {
      const auto [entry, is_new] = by_name_.emplace(jobs[job].name, job);
      entry->second = is_new ? entry->second : std::nullopt;
    }
  }

  [[nodiscard]] std::optional<JobId> find(const TableReader& table, size_t column) const {
    const std::string_view cell = table.cell(column);
    if (!cell.empty() && cell.find_first_not_of("0123456789") == std::string_view::npos) {
      return static_cast<JobId>(std::min(whole_cell(table, column, "job"), kMostWork));
    }
    const auto named = cell.empty() ? by_name_.end() : by_name_.find(cell);
    if (named != by_name_.end() && named->second) {
      return named->second;
    }
    const std::string word = lower_case(cell);
    if (!word.empty() && word != "idle" && word != "null" && word != "-") {
      table.fail(fmt::format("job {} is not one job's name; give its row, from 0", quote(cell)));
    }
    return std::nullopt;
  }

 private:
  std::unordered_map<std::string_view, std::optional<JobId>> by_name_;
};

Schedule from_table(const TextFile& file, const JobSet& jobs, const Levels& levels) {
  TableReader table(file, [](Cells cells) {
    return column_called(cells, "slot") && column_called(cells, "job");
  });
  const auto slot = column_called(table.header(), "slot");
  const auto job = column_called(table.header(), "job");
  const auto speed = column_called(table.header(), "speed");
  if (!slot || !job) {
    table.fail("a schedule needs the columns slot and job, or to be JSON such as [0, null, 2]");
  }
  const JobFinder finder(jobs);
  Schedule schedule;
  while (table.next()) {
    const auto row = finder.find(table, *job);
    if (!row) {
      continue;
    }
    schedule.push_back({whole_cell(table, *slot, "slot"), *row});
    if (speed && !table.cell(*speed).empty()) {
      const double value = exact_cell(table, *speed, "speed").approx();
      try {
        schedule.back().level = level_at(value, levels);
      } catch (const BadInput& error) {
        table.fail(error.what());
      }
    }
  }
  return schedule;
}

Schedule from_either(const TextFile& file, const JobSet& jobs, const Levels& levels) {
  if (const auto text = trim(file.text); !text.starts_with('[') && !text.starts_with('{')) {
    return from_table(file, jobs, levels);
  }
  try {
    return from_json(file.text, levels);
  } catch (const json::exception& error) {
    constexpr size_t kLongest = 200;
    const std::string_view message = error.what();
    throw BadInput(fmt::format("{}: not a schedule: {}", file.name,
                               message.substr(message.find(' ') + 1, kLongest)));
  } catch (const BadInput& error) {
    throw BadInput(fmt::format("{}: {}", file.name, error.what()));
  }
}

}  // namespace

Schedule parse_schedule(const TextFile& file, const JobSet& jobs, const Levels& levels) {
  Schedule schedule = from_either(file, jobs, levels);
  std::ranges::sort(schedule, {}, [](const Turn& turn) { return std::pair(turn.slot, turn.job); });
  return schedule;
}

Schedule read_schedule(const std::string& path, const JobSet& jobs, const Levels& levels) {
  return parse_schedule(read_text(path, kLargestJobFile), jobs, levels);
}

}  // namespace coolsched
