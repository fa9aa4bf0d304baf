#include "tools/selftest/readings.h"

#include <fmt/core.h>

#include <algorithm>

#include "support/median.h"
#include "tools/export/csv.h"

namespace coolsched::selftest {

std::span<const Readings::Row> Readings::rows(Nanos from, Nanos to) const {
  return {std::ranges::upper_bound(rows_, std::min(from, to), {}, &Row::at),
          std::ranges::upper_bound(rows_, to, {}, &Row::at)};
}

std::vector<double> Readings::of(size_t channel, Nanos from, Nanos to) const {
  std::vector<double> temps_c;
  for (const Row& row : rows(from, to)) {
    if (const auto temp_c = row.sample.at(channel)) {
      temps_c.push_back(*temp_c);
    }
  }
  return temps_c;
}

std::optional<double> Readings::level_c(size_t channel, Nanos at) const {
  return median(of(channel, at - std::chrono::seconds(1), at));
}

std::string Readings::as_csv(std::span<const Channel> channels) const {
  std::string csv = "time_s,step,load";
  for (const Channel& channel : channels) {
    csv += "," + csv_text(channel.name());
  }
  for (const Row& row : rows_) {
    csv += fmt::format("\n{:.2f},{},{:.3g}", to_seconds(row.at - rows_.front().at), row.step,
                       row.load);
    for (const std::optional<double>& temp_c : row.sample) {
      csv += temp_c ? fmt::format(",{:g}", *temp_c) : ",";
    }
  }
  return csv + '\n';
}

std::string Readings::as_log(size_t channel, Nanos from, Nanos to) const {
  std::string log = "time_s,temp_c,load\n";
  for (const Row& row : rows(from, to)) {
    if (const auto temp_c = row.sample.at(channel)) {
      log += fmt::format("{:.3f},{:g},{:g}\n", to_seconds(row.at - from), *temp_c, row.load);
    }
  }
  return log;
}

}  // namespace coolsched::selftest
