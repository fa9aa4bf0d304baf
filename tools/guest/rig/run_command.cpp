// coolrig run: any scenario, from the command line.
#include <fmt/core.h>

#include <cstdio>
#include <memory>

#include "support/error.h"
#include "support/text.h"
#include "tools/guest/rig/commands.h"
#include "tools/guest/rig/daemon.h"
#include "tools/guest/rig/fields.h"
#include "tools/guest/rig/peer.h"
#include "tools/guest/rig/timeline.h"
#include "tools/machine/expert.h"

namespace coolsched::guest {
namespace {

struct RunOptions {
  Words work;
  std::optional<std::string> duration;
  std::string chip = "scenario";
  std::optional<std::string> poles;
  Words domains;
  std::string governor = RigOptions().governor;
  std::optional<std::string> peer;
  bool give_heats = false;
  bool give_poles = false;
  Words events;
  std::optional<std::string> script;
  std::optional<std::string> script_heat;
  bool json = false;
  bool curve = false;
  Words daemon_flags;
};

std::pair<ChipSpec, RigOptions> chip_from(const RunOptions& options) {
  Fields fields(options.chip);
  ChipSpec chip = guest_scenario().chip;
  if (fields.name() == "coarse") {
    chip = with_coarse_sensor(chip);
  } else if (fields.name() == "reference") {
    chip = {.domains = chip.domains};
  } else if (fields.name() != "scenario") {
    throw BadInput(
        fmt::format("{} is no chip; choose scenario, reference or coarse", quote(fields.name())));
  }
  RigOptions rig{.governor = options.governor};
  int seed = static_cast<int>(rig.seed);
  fields.take("ambient", chip.ambient_c);
  fields.take("cap", rig.cap_c);
  fields.take("noise", chip.noise_c);
  fields.take("step", chip.step_c);
  fields.take("period", chip.period);
  fields.take("seed", seed);
  fields.refuse_the_rest();
  rig.seed = seed;
  if (options.poles) {
    chip.poles = parse_poles(*options.poles);
    chip.core_poles.clear();
  }
  if (!options.domains.empty()) {
    chip.domains.clear();
  }
  for (const std::string& domain : options.domains) {
    chip.domains.push_back(parse_domain(domain));
  }
  return {chip, rig};
}

Words flags_from(const RunOptions& options, const ChipSpec& chip) {
  Words flags = options.give_poles ? poles_flags(chip) : Words{};
  for (const std::string& work : options.work) {
    flags = flags + deadline_flags(work) + (options.give_heats ? heat_flags(work, chip) : Words{});
  }
  return flags + options.daemon_flags;
}

// A plain "expert" is told the foreground that the simulator would choose.
std::string peer_from(const RunOptions& options) {
  if (options.peer != "expert") {
    return options.peer.value_or("");
  }
  std::vector<machine::Work> tasks;
  for (const std::string& work : options.work) {
    for (const WorkSpec& spec : parse_work(work)) {
      tasks.push_back(
          {.name = spec.name,
           .nice = spec.nice,
           .period = spec.kind == Kind::kWaker ? std::optional(spec.pause) : std::nullopt});
    }
  }
  const std::vector<bool> matters = machine::find_foreground(tasks);
  std::string names;
  for (size_t i = 0; i < tasks.size(); ++i) {
    names += matters[i] ? tasks[i].name + "," : "";
  }
  return "expert:foreground=" + names;
}

void print_curves(const Figures& figures) {
  constexpr size_t kPointsPerLine = 10;
  for (const DomainFigures& domain : figures.domains) {
    for (size_t i = 0; i < domain.curve_c.size(); ++i) {
      if (i % kPointsPerLine == 0) {
        fmt::print("{}{:4.0f} s ", i > 0 ? "\n" : "",
                   static_cast<double>(i) * Figures::kCurveStepS);
      }
      fmt::print(" {:5.1f}", domain.curve_c[i]);
    }
    fmt::print("\n");
  }
}

int run_script(Rig& rig, const RunOptions& options) {
  WorkSpec spec{.name = "script", .command = {"/bin/bash", "-c", options.script.value_or("")}};
  if (options.script_heat) {
    spec.heat_c = require_number(*options.script_heat);
  }
  Process& script = rig.start(spec).process();
  rig.wait_until([&] { return script.exit_status().has_value(); }, std::chrono::hours(24));
  fmt::print(stderr, "coolrig: the true temperature peaked at {:.2f} C\n", rig.peak_c());
  return script.exit_status().value_or(1);
}

int run_scenario(RunOptions options) {
  const machine::Scenario& scenario = guest_scenario();
  const Nanos duration = options.duration ? parse_duration(*options.duration) : scenario.duration;
  const auto [chip, rig_options] = chip_from(options);
  Rig rig(chip, rig_options);
  Timeline timeline(rig, options.events);
  if (was_booted_with_scenario() && options.work.empty() && !options.script) {
    options.work = {"mix"};
    timeline.add(scenario.events);
  }
  if (!options.script) {
    rig.time_waits();
  }
  std::unique_ptr<Peer> peer;
  std::optional<Daemon> daemon;
  if (options.peer) {
    peer = make_peer(rig, peer_from(options));
  } else {
    daemon.emplace(rig, flags_from(options, rig.chip()), Process::Output::kInherit);
  }
  for (const std::string& work : options.work) {
    rig.start(work);
  }
  if (options.script) {
    return run_script(rig, options);
  }
  const Figures figures = rig.run(duration, [&](Nanos elapsed) { timeline.step(elapsed); });
  timeline.finish();
  if (options.curve) {
    print_curves(figures);
  }
  fmt::print("{}", options.json ? format_figures_json(figures) : format_figures(figures));
  if (daemon && daemon->process().exit_status()) {
    throw Failure("coolschedd ended during the run; its last lines above say why");
  }
  return 0;
}

}  // namespace

void add_run_command(Command& program) {
  const auto options = std::make_shared<RunOptions>();
  program.subcommand("run", "Run workloads on a chip under coolschedd or a peer, and judge the run")
      .option("-w,--work", options->work,
              "mix, for the scenario's tasks; FILE.toml, for another's; or NAME with any of "
              ":heat=90 :watts=10 :memory=0 "
              ":count=1 :nice=0 :rt=PRIORITY :cpus=LIST :run=1ms :pause=1ms :vary=0 :deadline=TIME "
              ":cgroup=PATH :steady=0 "
              ":kind=busy|waker|sleeper|onoff|spinners|barrier|ring|stream|storm|hopper|pingpong|"
              "named, and last :command=SHELL")
      .option("-d,--duration", options->duration, "In guest time; default the scenario's, or 40s")
      .option("--chip", options->chip,
              "scenario (the guest's), reference or coarse, with any of :ambient=33 :cap=73 "
              ":noise=0.25 :step=0.5 :period=100ms :seed=1")
      .option("--poles", options->poles, "The chip's true poles")
      .option("--domain,--zone", options->domains,
              "CPUS[:gain=1] behind one sensor; default the scenario's, or CPU 1 alone")
      .option("--governor", options->governor,
              "On a chip with levels: schedutil, ondemand or performance")
      .flag("--give-heats", options->give_heats, "Tell coolschedd the true heats")
      .flag("--give-poles", options->give_poles, "Tell coolschedd the true poles")
      .option("--peer", options->peer,
              "In place of coolschedd: kernel, frequency, sched_deadline, "
              "expert[:foreground=NAME,...], "
              "fixed:mhz=, step_wise, thermald; or step[:step=] or "
              "pi[:kp= :ki=], with any of :poll= :period= :below=")
      .option("--at", options->events,
              "TIME=EVENT: sensor:vanish|stick|recover|DEGREES, start:WORK, stop:NAME, "
              "turn:NAME:heat=90 or :watts=10, ambient:DEGREES, cooling:FACTOR, gpu:WATTS, or a "
              "shell command")
      .option("--script", options->script,
              "Keep the chip going while bash runs this, and give its status in place of figures")
      .option("--script-heat", options->script_heat, "The hidden heat of all that the script runs")
      .flag("--json", options->json, "Print the figures and the curve as JSON")
      .flag("--curve", options->curve, "Print the true temperature of every 0.1 s")
      .option("FLAGS", options->daemon_flags, "More flags for coolschedd, after --")
      .action([options] { return run_scenario(*options); });
}

}  // namespace coolsched::guest
