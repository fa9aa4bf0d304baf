#include "tools/compare/run/job_count.h"

#include "../trace/script.h"
#include "support/text.h"
#include "tools/trace/parser.h"

namespace coolsched::compare {
namespace {

// The command has a job of 2 ms and starts a child, whose job takes 20. A stranger's takes 40.
std::pair<int, int> jobs_and_misses(const Deadlines& deadlines) {
  constexpr trace::Thread kCommand{"sh", 20};
  constexpr trace::Thread kChild{"game", 21};
  constexpr trace::Thread kStranger{"gamer", 22};
  trace::Script script;
  const auto born = [&](double ms, trace::Thread task) {
    script.writer().add({{trace::Script::at(ms), 1}, trace::TaskEvent::Kind::kBorn, task, 1}, 0);
  };
  script.wake(1, kCommand).run(1, kCommand);
  born(2, kChild);
  script.run(3, kChild, "S").sleep(22);
  born(30, kStranger);
  script.run(30, kStranger).sleep(70);

  JobCounter counter(deadlines, kCommand.pid);
  trace::TraceParser parser("t", counter);
  const std::string text = script.text();
  for (const std::string_view line : split(text, '\n')) {
    parser.feed(line);
  }
  parser.finish();
  const JobCount count = counter.finish();
  return {count.jobs, count.missed};
}

DeadlineRule named(const char* name, double deadline_s) {
  return {{RuleTarget::By::kComm, name}, deadline_s};
}

TEST(JobCounter, CountsTheCommandWithItsDescendantsAndNobodyElse) {
  EXPECT_EQ(jobs_and_misses({.of_command_s = 0.016}), std::pair(2, 1));
}

TEST(JobCounter, GivesEachTaskTheDeadlineThatTheDaemonWould) {
  EXPECT_EQ(jobs_and_misses({.by_name = {named("game", 0.016)}}), std::pair(1, 1));
  EXPECT_EQ(jobs_and_misses({.by_name = {named("game", 0.1), named("ga*", 0.016)}}),
            std::pair(3, 2));
  EXPECT_EQ(jobs_and_misses({0.1, {named("game", 0.016)}}), std::pair(2, 0));
}

}  // namespace
}  // namespace coolsched::compare
