// The client's side of the control socket.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/protocol/controls.h"
#include "daemon/protocol/wire.h"
#include "support/fd.h"
#include "support/units.h"

namespace coolsched {

// $COOLSCHED_SOCKET, or the daemon's default.
std::string default_socket_path();

// One request to the daemon and the lines that answer it. Every method throws Failure with the
// cause and the fix.
class Call {
 public:
  Call(std::string path, const Request& request);  // connects and sends

  // Nothing if no whole line came in time, or if a signal was handled meanwhile.
  std::optional<std::string> next_line(Nanos timeout);
  std::string reply();

  [[nodiscard]] int fd() const { return socket_.get(); }

 private:
  int deliver(std::string_view line);  // 0 or an errno
  [[noreturn]] void fail(int error) const;

  std::string path_;
  Fd socket_;
  std::string received_;
};

// The governor's steps, from now on. The first lists every task, as does the first after a loss.
class StepStream {
 public:
  explicit StepStream(const std::string& path);

  // As Call::next_line(). A timeout of 0 takes only what has already come.
  std::optional<WatchedStep> next(Nanos timeout);

  // Readable when there may be more, once next() has given nothing.
  [[nodiscard]] int fd() const { return call_.fd(); }

 private:
  Call call_;
};

// The running daemon, from another process. Each call is a connection of its own, so a client
// outlasts a restart. What the daemon refuses is thrown here as it was there.
class Client final : public Controls {
 public:
  explicit Client(std::string path = default_socket_path()) : path_(std::move(path)) {}

  [[nodiscard]] Status status() const override;
  [[nodiscard]] std::vector<TaskStatus> tasks() const override;
  [[nodiscard]] std::vector<CgroupStatus> cgroups() const override;
  void open_account(int client) override;
  JobStatus account(int client) override;
  [[nodiscard]] StepStream watch() const { return StepStream(path_); }

  void set_policy(const std::string& name) override;
  void set_cap(double cap_c) override;
  void set_rule(const HeatRule& rule) override;
  void remove_rule(const RuleTarget& target) override;
  void set_deadline(const DeadlineRule& rule) override;
  void remove_deadline(const RuleTarget& target) override;
  void set_class(const ClassRule& rule) override;
  void remove_class(const RuleTarget& target) override;
  void set_calibration(const std::string& sensor, const Poles& poles) override;
  void pause() override;
  void resume() override;
  void reload() override;

  void ask(const Request& request) const;  // any request that has no result

 private:
  std::string path_;
};

}  // namespace coolsched
