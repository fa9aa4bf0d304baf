#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "daemon/heat/estimate.h"
#include "support/text.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/describe.h"
#include "tools/coolctl/options.h"

namespace coolsched {
namespace {

std::optional<double> interval(std::optional<double> sigma) {
  return sigma ? std::optional(Estimate::kNineInTen * *sigma) : std::nullopt;
}

std::string task_table(const std::vector<TaskStatus>& tasks) {
  std::vector<std::vector<std::string>> rows{
      {"PID", "HEAT C", "+-", "SOURCE", "CPU", "STATE", "RUN S", "WAIT S", "CLASS", "SPEED",
       "HELD S", "JOULES", "DEADLINE", "MISSED", "WATTS", "+-", "COMM"}};
  for (const TaskStatus& task : tasks) {
    const auto sigma_c = task.heat_source == "unknown" ? std::nullopt : std::optional(task.sigma_c);
    rows.push_back({std::to_string(task.pid), format_heat(task), format_degrees(interval(sigma_c)),
                    task.heat_source, std::to_string(task.cpu), task.runnable ? "ready" : "asleep",
                    format_seconds(task.runtime_s), format_seconds(task.longest_wait_s),
                    format_class(task.task_class), format_speed(task.cost),
                    format_seconds(task.cost.held_s), format_joules(task.cost),
                    format_deadline(task.deadline_s), format_missed(task), format_watts(task),
                    format_watts(interval(task.watts_sigma)), task.comm});
  }
  return format_table(rows);
}

int show_tasks(const CommonOptions& options) {
  std::vector<TaskStatus> tasks = options.client().tasks();
  // Sleepers that never ran count as hot, and would bury the tasks that matter.
  std::ranges::sort(tasks, {}, [](const TaskStatus& task) {
    return std::tuple(!task.jobs, !task.runnable, task.heat_source == "unknown", -task.heat_c,
                      task.pid);
  });
  options.print(task_table(tasks), fmt::format(R"({{"tasks":{}}})", as_json(tasks)));
  return 0;
}

}  // namespace

void add_tasks_command(Command& program) {
  add_command(program, "tasks",
              "List tasks, their heats and what the cap has cost them, the hottest first",
              show_tasks);
}

}  // namespace coolsched
