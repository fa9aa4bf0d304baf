#include "tools/compare/run/job_count.h"

#include <utility>

#include "daemon/settings/name_pattern.h"

namespace coolsched::compare {
namespace {

constexpr std::string_view kOfTheCommand = "a task of the command";  // no rule's name is as long

trace::TraceOptions options_for(const Deadlines& deadlines) {
  trace::TraceOptions options;
  if (deadlines.of_command_s) {
    options.job_deadlines.emplace(kOfTheCommand, from_seconds(*deadlines.of_command_s));
  }
  for (const DeadlineRule& rule : deadlines.by_name) {
    options.job_deadlines[rule.match] = from_seconds(rule.deadline_s);
  }
  return options;
}

}  // namespace

JobCounter::JobCounter(Deadlines deadlines, int command_pid)
    : deadlines_(std::move(deadlines)),
      family_{command_pid},
      analysis_(report_, options_for(deadlines_)) {}

void JobCounter::on_switch(const trace::SwitchEvent& event) {
  running_[event.at.cpu] = event.next.pid;
  analysis_.on_switch({event.at, renamed(event.prev), event.prev_state, renamed(event.next)});
}

void JobCounter::on_task(const trace::TaskEvent& event) {
  // It is the parent that wakes a new task.
  if (event.kind == trace::TaskEvent::Kind::kBorn) {
    if (family_.contains(running_[event.at.cpu])) {
      family_.insert(event.task.pid);
    } else {
      family_.erase(event.task.pid);
    }
  }
  analysis_.on_task({event.at, event.kind, renamed(event.task), event.target_cpu});
}

JobCount JobCounter::finish() {
  analysis_.finish();
  return {report_.jobs.count, report_.jobs.missed, report_.lost_events};
}

// As in the daemon, the closest name wins, and then the latest.
trace::Thread JobCounter::renamed(trace::Thread thread) const {
  const std::string_view comm = std::exchange(thread.comm, "");
  if (deadlines_.of_command_s && family_.contains(thread.pid)) {
    thread.comm = kOfTheCommand;
    return thread;
  }
  int closest = 0;
  for (const DeadlineRule& rule : deadlines_.by_name) {
    if (const auto score = match_comm(rule.match, comm); score && *score >= closest) {
      closest = *score;
      thread.comm = rule.match;
    }
  }
  return thread;
}

}  // namespace coolsched::compare
