#include "tools/selftest/run/this_machine.h"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <utility>

#include "daemon/frequency/examine.h"
#include "daemon/sensors/choice.h"
#include "daemon/sensors/discovery.h"
#include "support/files.h"
#include "support/text.h"
#include "tools/selftest/run/sysfs_facts.h"
#include "tools/selftest/scrub.h"

namespace coolsched::selftest {
namespace {

// A tick, and a question to a busy daemon.
constexpr Nanos kLoadLease = 3 * kTick;
constexpr const char* kWithoutLimits = "set `frequency = \"off\"` in the config";

std::string limit_path(int policy) {
  return cpufreq_folder("", policy) + "/scaling_max_freq";
}

}  // namespace

ThisMachine::ThisMachine(const compare::Supervisor& supervisor, std::string daemon_program,
                         Settings settings)
    : supervisor_(&supervisor),
      daemon_program_(std::move(daemon_program)),
      settings_(std::move(settings)) {}

void ThisMachine::sleep(Nanos span) const {
  try {
    supervisor_->sleep(span);
  } catch (const Failure& interruption) {
    throw Failure(fmt::format("{}; run it again, to its end", interruption.what()));
  }
}

Sample ThisMachine::tick() {
  if (!thermometers_) {
    thermometers_.emplace(hardware_.channels, choose_sensors(hardware_, settings_.sensors));
  }
  const Nanos due = ticked_at_ = std::max(ticked_at_ + kTick, now() + (kTick / 2));
  Nanos step_at = now();
  do {
    if (limits_ && now() >= step_at) {
      step_limits();
      step_at += compare::PeerLimits::kPeriod;
    }
    sleep((limits_ ? std::min(due, step_at) : due) - now());
  } while (now() < due);
  return thermometers_->read();
}

std::unique_ptr<Helper> ThisMachine::start_coolctl(std::vector<std::string> words) const {
  words.insert(words.begin(), {own_program(), "--socket", Workspace::path("control.sock")});
  return std::make_unique<Helper>(std::move(words), *supervisor_);
}

std::unique_ptr<Helper> ThisMachine::run_coolctl(std::vector<std::string> words) const {
  const std::string command = words.front();
  std::unique_ptr<Helper> helper = start_coolctl(std::move(words));
  for (const Nanos end = now() + std::chrono::seconds(60); !helper->exit_status();) {
    if (now() > end) {
      throw Failure(
          fmt::format("`coolctl {}` does not end; run it by hand to see where it stops", command));
    }
    sleep(kTick);
  }
  return helper;
}

std::vector<Verdict> ThisMachine::examine() {
  // Not the user's config, whose errors may quote the names in its rules.
  const auto doctor = run_coolctl({"doctor", "--json", "--config", "/dev/null"});
  const auto answer = nlohmann::json::parse(doctor->output(), nullptr, false);
  if (!answer.contains("checks")) {
    throw Failure("`coolctl doctor` has failed: " + doctor->last_error());
  }
  std::vector<Verdict> verdicts;
  for (const nlohmann::json& finding : answer["checks"]) {
    const std::string check = finding["check"];
    const std::string verdict = finding["verdict"];
    // The test finds out about these for itself.
    if (check != "config" && check != "sensors" && check != "daemon") {
      verdicts.push_back({check,
                          verdict == "ok"     ? Outcome::kOk
                          : verdict == "warn" ? Outcome::kWarn
                                              : Outcome::kFail,
                          finding["detail"], finding["fix"].is_null() ? "" : finding["fix"]});
    }
  }
  return verdicts;
}

Hardware ThisMachine::hardware() {
  hardware_ = read_hardware();
  facts_ = read_sysfs_facts(hardware_);
  return hardware_;
}

std::vector<CpufreqStatus> ThisMachine::cpufreq() {
  return examine_cpufreq(read_perf_pct(""));
}

KernelState ThisMachine::state() {
  KernelState state{read_attribute("/sys/kernel/sched_ext/state").value_or("disabled") !=
                    "disabled"};
  for (const int number : cpufreq_policy_numbers("")) {
    if (const auto khz = read_positive(limit_path(number))) {
      state.limits_khz[number] = *khz;
    }
  }
  return state;
}

Verdict ThisMachine::fit_poles(const std::string& log) {
  constexpr double kGoodC = 1.5;
  const std::string path = Workspace::path("heating.csv");
  write_atomically(path, log);
  const auto calibrate = run_coolctl({"calibrate", "--json", "--from", path, "--time", "time_s",
                                      "--temp", "temp_c", "--load", "load"});
  const auto fit = nlohmann::json::parse(calibrate->output(), nullptr, false);
  if (!fit.contains("poles")) {
    return {"poles", Outcome::kSkip,
            "one load and one rest do not show them. `coolctl calibrate` takes longer, and can"};
  }
  const double error_c = fit["rmse_c"];
  Verdict verdict{.check = "poles", .figures = {{"rmse_c", error_c}}};
  for (const nlohmann::json& pole : fit["poles"]) {
    verdict.detail += fmt::format("{}{:.3g}s:{:.2f}", verdict.detail.empty() ? "" : ",",
                                  pole["tau_s"].get<double>(), pole["gain"].get<double>());
  }
  verdict.detail += fmt::format(" fit that load within {:.1f} C", error_c);
  if (error_c > kGoodC) {
    verdict.outcome = Outcome::kWarn;
    verdict.fix = "the chip is far from linear. Fix the fan's speed, and run `coolctl calibrate`";
  } else if (fit["doubtful"]) {
    verdict.outcome = Outcome::kWarn;
    verdict.detail += ", but one load and one rest do not pin them down";
    verdict.fix = "run `coolctl calibrate`, which takes longer";
  }
  return verdict;
}

void ThisMachine::start_load(const LoadPlan& plan) {
  constexpr int kBackgroundNice = 19;
  stop_load();
  load_.emplace(kLoadName, plan.pinned ? each_alone(plan.cpus) : std::vector(plan.tasks, plan.cpus),
                plan.in_background ? kBackgroundNice : 0);
  renew_load();
  if (plan.frame_rounds) {
    frame_loop_.emplace(*load_, plan.cpus, *plan.frame_rounds);
  }
  loaded_at_ = now();
  counted_ = taken_ = {};
}

void ThisMachine::renew_load() {
  load_->set_duty(1, kLoadLease);
}

void ThisMachine::count_work() {
  counted_ = {.elapsed_s = to_seconds(now() - loaded_at_),
              .frames = frame_loop_ ? frame_loop_->take() : Frames{}};
  for (size_t thread = 0; thread < load_->size(); ++thread) {
    counted_.rounds += static_cast<double>(load_->rounds(thread));
    counted_.cpu_s += load_->cpu_s(thread);
  }
}

Work ThisMachine::take_work() {
  if (load_) {
    count_work();
  }
  const Work before = std::exchange(taken_, counted_);
  return {counted_.elapsed_s - before.elapsed_s, counted_.rounds - before.rounds,
          counted_.cpu_s - before.cpu_s, std::exchange(counted_.frames, {})};
}

void ThisMachine::stop_load() {
  if (load_) {
    load_->set_duty(0, {});
    count_work();
    frame_loop_.reset();
    load_.reset();
  }
}

void ThisMachine::limit_to_lowest() {
  limits_.emplace(CpuSet().set(), 0, kWithoutLimits);
  is_peer_ = false;
}

void ThisMachine::start_peer(double cap_c, double speed) {
  limits_.emplace(CpuSet().set(), cap_c, kWithoutLimits, speed);
  is_peer_ = true;
}

void ThisMachine::step_limits() {
  is_peer_ ? limits_->step(reading_c_) : limits_->step_at_lowest();
}

void ThisMachine::start_daemon(const DaemonPlan& plan) {
  std::vector<std::string> words{
      daemon_program_,
      "--config=/dev/null",
      "--socket=" + Workspace::path("control.sock"),
      "--state-dir=" + Workspace::path("state"),
      fmt::format("--cap={}", plan.cap_c),
      fmt::format("--frequency={}", plan.limit_frequency ? "auto" : "off"),
      fmt::format("--meter={}", settings_.use_meter ? "auto" : "off")};
  for (const SensorOverride& sensor : plan.sensors) {
    words.push_back(fmt::format("--sensor={}={}", format_cpu_list(sensor.cpus), sensor.name));
  }
  if (plan.observe) {
    words.emplace_back("--observe");
  }
  daemon_ = std::make_unique<Helper>(std::move(words), *supervisor_);
  has_answered_ = false;
}

std::optional<Status> ThisMachine::status() {
  try {
    // It listens while it loads the scheduler, and would keep us from the sensors for that long.
    if (has_answered_ || state().has_scheduler) {
      Status status = client_.status();
      has_answered_ = true;
      return status;
    }
    if (!daemon_->exit_status()) {
      return std::nullopt;
    }
  } catch (const Failure&) {
    stop_load();
  }
  const bool has_ended = wait_for(kTick, [&] { return daemon_->exit_status().has_value(); });
  // Its log names tasks, and so is for the terminal alone.
  const std::string log = daemon_->errors();
  std::ranges::for_each(split(trim(log), '\n'), compare::say);
  if (!has_ended) {
    throw Failure(fmt::format("coolschedd does not answer; see `dmesg`, and {}", kReportIt));
  }
  throw Failure(daemon_->exit_status() <= 2
                    ? "coolschedd has ended: " + up_to_any_name(daemon_->last_error())
                    : fmt::format("coolschedd has ended with status {}; see `dmesg`, and {}",
                                  *daemon_->exit_status(), kReportIt));
}

void ThisMachine::start_trace(const std::string& name, Nanos longest) {
  trace_name_ = name + ".trace";
  recorder_ = start_coolctl({"record", "-o", "-", "--duration", format_duration(longest)});
  Workspace::note_recorder(recorder_->pid());
  // So that the trace has the load's start. There is no load yet.
  wait_for(std::chrono::seconds(3),
           [&] { return recorder_->exit_status() || !recorder_->output().empty(); });
}

std::optional<std::string> ThisMachine::end_trace() {
  const std::unique_ptr<Helper> recorder = std::move(recorder_);
  if (!recorder) {
    return std::nullopt;
  }
  recorder->end(SIGTERM);
  std::string text = recorder->output();
  if (text.empty()) {
    return "there is no trace: " + recorder->last_error();
  }
  traces_.push_back({trace_name_, std::move(text)});
  return std::nullopt;
}

void ThisMachine::release() {
  stop_load();
  lift_limits();
  end_trace();
  daemon_.reset();
}

}  // namespace coolsched::selftest
