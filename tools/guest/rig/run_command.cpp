// coolrig run: any scenario, from the command line.
#include <fmt/core.h>

#include <cstdio>
#include <list>
#include <map>
#include <memory>

#include "support/error.h"
#include "support/text.h"
#include "tools/guest/rig/commands.h"
#include "tools/guest/rig/daemon.h"
#include "tools/guest/rig/fields.h"
#include "tools/guest/rig/peer.h"

namespace coolsched::guest {
namespace {

struct RunOptions {
  Words work;
  std::string duration = "40s";
  std::string chip = "reference";
  std::string poles = ChipSpec().poles;
  Words zones;
  std::optional<std::string> peer;
  bool give_heats = false;
  bool give_poles = false;
  Words events;
  std::optional<std::string> script;
  std::string script_heat = "0";
  bool json = false;
  bool curve = false;
  Words daemon_flags;
};

ChipSpec chip_from(const RunOptions& options) {
  Fields fields(options.chip);
  if (fields.name() != "reference" && fields.name() != "coarse") {
    throw BadInput(fmt::format("{} is no chip; choose reference or coarse", quote(fields.name())));
  }
  ChipSpec chip = fields.name() == "coarse" ? with_coarse_sensor({}) : ChipSpec{};
  int seed = 1;
  fields.take("ambient", chip.ambient_c);
  fields.take("cap", chip.cap_c);
  fields.take("noise", chip.noise_c);
  fields.take("step", chip.sensor_step_c);
  fields.take("period", chip.sensor_period);
  fields.take("seed", seed);
  fields.refuse_the_rest();
  chip.seed = seed;
  chip.poles = options.poles;
  if (!options.zones.empty()) {
    chip.zones.clear();
  }
  for (const std::string& zone : options.zones) {
    chip.zones.push_back(parse_zone(zone));
  }
  return chip;
}

Words flags_from(const RunOptions& options, const ChipSpec& chip) {
  Words flags = options.give_poles ? poles_flags(chip) : Words{};
  if (options.give_heats) {
    for (const std::string& work : options.work) {
      flags = flags + heat_flags(work);
    }
  }
  return flags + options.daemon_flags;
}

// The --at options.
class Timeline {
 public:
  Timeline(Rig& rig, const Words& events) : rig_(rig) {
    for (const std::string& event : events) {
      const size_t equals = event.find('=');
      if (equals == std::string::npos) {
        throw BadInput(fmt::format("--at {} is not TIME=EVENT", quote(event)));
      }
      events_.emplace(parse_duration(event.substr(0, equals)), event.substr(equals + 1));
    }
  }

  void step(Nanos elapsed) {
    while (!events_.empty() && events_.begin()->first <= elapsed) {
      fire(events_.extract(events_.begin()).mapped());
    }
  }

  // Lets the shell commands end, so that their output is whole.
  void finish() {
    for (Process& script : scripts_) {
      rig_.wait_until([&] { return script.exit_status().has_value(); }, std::chrono::seconds(30));
    }
  }

 private:
  void fire(const std::string& event) {
    const size_t colon = event.find(':');
    const std::string verb = colon == std::string::npos ? "" : event.substr(0, colon);
    const std::string rest = event.substr(colon + 1);
    if (verb == "sensor") {
      break_sensor(rest);
    } else if (verb == "start") {
      rig_.start(rest);
    } else if (verb == "stop") {
      rig_.workload(rest).stop();
    } else if (verb == "turn") {
      Fields fields(rest);
      rig_.workload(fields.name()).set_heat(require_number(fields.take("heat").value_or("")));
    } else {
      scripts_.emplace_back(Words{"/bin/sh", "-c", event}, Process::Output::kInherit);
    }
  }

  void break_sensor(const std::string& fault) {
    if (fault == "vanish") {
      rig_.sensor().vanish();
    } else if (fault == "stick") {
      rig_.sensor().stick();
    } else if (fault == "recover") {
      rig_.sensor().recover();
    } else {
      rig_.sensor().stick_at(require_number(fault));
    }
  }

  Rig& rig_;
  std::multimap<Nanos, std::string> events_;
  std::list<Process> scripts_;
};

void print_curves(const Figures& figures) {
  constexpr size_t kPointsPerLine = 10;
  for (const ZoneFigures& zone : figures.zones) {
    for (size_t i = 0; i < zone.curve_c.size(); ++i) {
      if (i % kPointsPerLine == 0) {
        fmt::print("{}{:4.0f} s ", i > 0 ? "\n" : "",
                   static_cast<double>(i) * Figures::kCurveStepS);
      }
      fmt::print(" {:5.1f}", zone.curve_c[i]);
    }
    fmt::print("\n");
  }
}

int run_script(Rig& rig, const RunOptions& options) {
  Process& script = rig.start({.name = "script",
                               .heat_c = require_number(options.script_heat),
                               .command = {"/bin/bash", "-c", options.script.value_or("")}})
                        .process();
  rig.wait_until([&] { return script.exit_status().has_value(); }, std::chrono::hours(24));
  fmt::print(stderr, "coolrig: the true temperature peaked at {:.2f} C\n", rig.peak_c());
  return script.exit_status().value_or(1);
}

int run_scenario(const RunOptions& options) {
  const Nanos duration = parse_duration(options.duration);
  Rig rig(chip_from(options));
  Timeline timeline(rig, options.events);
  std::optional<Peer> peer;
  std::optional<Daemon> daemon;
  if (options.peer) {
    peer.emplace(rig, *options.peer);
  } else {
    daemon.emplace(rig, flags_from(options, rig.chip()), Process::Output::kInherit);
  }
  for (const std::string& work : options.work) {
    rig.start(work);
  }
  if (options.script) {
    return run_script(rig, options);
  }
  const Figures figures = rig.run(duration, [&](Nanos elapsed) {
    timeline.step(elapsed);
    if (peer) {
      peer->step(elapsed);
    }
  });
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
              "mix, or NAME:heat=90 with any of :count=1 :nice=0 :rt=PRIORITY :cpus=LIST :run=1ms "
              ":pause=1ms :kind=busy|waker|sleeper|stream|storm|hopper|pingpong")
      .option("-d,--duration", options->duration, "In guest time")
      .option("--chip", options->chip,
              "reference or coarse, with any of :ambient=33 :cap=73 :noise=0.25 :step=0.5 "
              ":period=100ms :seed=1")
      .option("--poles", options->poles, "The chip's true poles")
      .option("--zone", options->zones, "CPUS[:gain=1] behind one sensor; default CPU 1 alone")
      .flag("--give-heats", options->give_heats, "Tell coolschedd the true heats")
      .flag("--give-poles", options->give_poles, "Tell coolschedd the true poles")
      .option("--peer", options->peer,
              "In place of coolschedd: kernel, step[:step=] or pi[:kp= :ki=], with any of :poll= "
              ":period= :below=")
      .option("--at", options->events,
              "TIME=EVENT: sensor:vanish|stick|recover|DEGREES, start:WORK, stop:NAME, "
              "turn:NAME:heat=90, or a shell command")
      .option("--script", options->script,
              "Keep the chip going while bash runs this, and give its status in place of figures")
      .option("--script-heat", options->script_heat, "The hidden heat of all that the script runs")
      .flag("--json", options->json, "Print the figures and the curve as JSON")
      .flag("--curve", options->curve, "Print the true temperature of every 0.1 s")
      .option("FLAGS", options->daemon_flags, "More flags for coolschedd, after --")
      .action([options] { return run_scenario(*options); });
}

}  // namespace coolsched::guest
