// A real control server over a daemon that only takes notes.
#pragma once

#include <fmt/core.h>

#include <atomic>
#include <future>
#include <mutex>
#include <thread>

#include "../support/scratch_folder.h"
#include "daemon/control/server.h"
#include "daemon/settings/values.h"

namespace coolsched {

inline Status sample_status() {
  return {.policy = "heat-fair",
          .cap_c = 73,
          .scheduling = true,
          .state = "scheduling",
          .slot_s = 0.01,
          .min_duty = 0.05,
          .uptime_s = 10,
          .tasks = 2,
          .domains = {{.cpus = parse_cpu_list("1-2"),
                       .sensor = "tmp105-i2c-0-48/temp1",
                       .sensor_state = "ok",
                       .temp_c = 72.5,
                       .predicted_c = 72.25,
                       .ambient_c = 33,
                       .poles = {{0.4, 0.35}, {5, 0.65}},
                       .poles_source = "given",
                       .throttling = true,
                       .busy_s = 15,
                       .idle_s = 5,
                       .forced_idle_s = 4}}};
}

// A daemon that schedules nothing, and does as it is told.
struct FakeControls : Controls {
  Status state = sample_status();
  std::vector<TaskStatus> all_tasks{
      {.pid = 11, .comm = "cool", .heat_c = 25, .heat_source = "learnt", .runnable = true},
      {.pid = 12, .comm = "hot", .heat_c = 90, .heat_source = "rule", .runnable = true}};
  std::vector<CgroupStatus> all_cgroups;
  int account_holder = 0;
  std::optional<JobStatus> job = JobStatus{.peak_c = 61.5, .cap_c = 73};

  [[nodiscard]] Status status() const override { return state; }
  [[nodiscard]] std::vector<TaskStatus> tasks() const override { return all_tasks; }
  [[nodiscard]] std::vector<CgroupStatus> cgroups() const override { return all_cgroups; }
  void open_account(int client) override { account_holder = client; }
  JobStatus account(int client) override {
    return client == account_holder && job ? *job : throw Failure("this process has no account");
  }
  void set_class(const ClassRule& rule) override { state.classes.push_back(rule); }
  void remove_class(const RuleTarget& target) override {
    std::erase_if(state.classes, [&](const RuleTarget& rule) { return rule == target; });
  }
  void set_policy(const std::string& name) override { state.policy = name; }
  void set_cap(double cap_c) override { state.cap_c = cap_c; }
  void set_rule(const HeatRule& rule) override { state.rules.push_back(rule); }
  void remove_rule(const RuleTarget& target) override {
    std::erase_if(state.rules, [&](const RuleTarget& rule) { return rule == target; });
  }
  void set_deadline(const DeadlineRule& rule) override { state.deadlines.push_back(rule); }
  void remove_deadline(const RuleTarget& target) override {
    std::erase_if(state.deadlines, [&](const RuleTarget& rule) { return rule == target; });
  }
  void set_calibration(const std::string& /*sensor*/, const Poles& poles) override {
    state.domains.at(0).poles = poles;
  }
  void pause() override { switch_to("paused"); }
  void resume() override { switch_to("scheduling"); }
  void reload() override { throw BadInput("config.toml:3: cap: no good"); }

  void switch_to(const std::string& name) {
    state.state = name;
    state.scheduling = name == "scheduling";
  }
};

// The real server over FakeControls, with its loop on another thread.
class FakeDaemon {
 public:
  static constexpr gid_t kGroup = 4242;

  FakeDaemon() {
    in_loop([](FakeControls&, ControlServer&) {});
  }
  FakeDaemon(const FakeDaemon&) = delete;
  FakeDaemon& operator=(const FakeDaemon&) = delete;
  ~FakeDaemon() {
    stopping_ = true;
    loop_.wait();
  }

  [[nodiscard]] std::string socket() const { return folder_ / "run/control.sock"; }
  [[nodiscard]] const ScratchFolder& folder() const { return folder_; }
  [[nodiscard]] size_t turns_without_tick() const { return turns_without_tick_; }

  // Runs `job` between two turns, and waits for it.
  void in_loop(const std::function<void(FakeControls&, ControlServer&)>& job) {
    job_ = &job;
    while (job_ != nullptr) {
      if (loop_.wait_for(std::chrono::microseconds(200)) == std::future_status::ready) {
        loop_.get();  // throws what ended the loop
      }
    }
  }

 private:
  void run() {
    Ring ring;
    FakeControls controls;
    ControlServer server(ring, socket(), controls, kGroup);
    while (!stopping_) {
      bool ticked = false;
      const auto tick =
          ring.at(monotonic_now() + std::chrono::milliseconds(1), [&] { ticked = true; });
      while (!ticked) {
        ring.turn();
        turns_without_tick_ += ticked ? 0 : 1;
      }
      if (const auto* job = job_.load()) {
        (*job)(controls, server);
        job_ = nullptr;
      }
    }
  }

  ScratchFolder folder_;
  std::atomic<bool> stopping_ = false;
  std::atomic<size_t> turns_without_tick_ = 0;
  std::atomic<const std::function<void(FakeControls&, ControlServer&)>*> job_ = nullptr;
  std::shared_future<void> loop_ = std::async(std::launch::async, [this] { run(); });
};

}  // namespace coolsched
