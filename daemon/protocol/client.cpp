#include "daemon/protocol/client.h"

#include <fmt/core.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>

#include "daemon/protocol/address.h"

namespace coolsched {
namespace {

// Long, because at the minimum duty this very process may wait for seconds.
constexpr std::chrono::seconds kReplyTimeout{15};
constexpr int kCrowdRetries = 5;
constexpr size_t kLongestReply = size_t{256} << 20U;

}  // namespace

std::string default_socket_path() {
  const char* path = ::secure_getenv("COOLSCHED_SOCKET");
  return path != nullptr && *path != '\0' ? path : kDefaultSocketPath;
}

Call::Call(std::string path, const Request& request) : path_(std::move(path)) {
  const std::string line = encode_request(request);
  int error = deliver(line);
  // In a crowd, the daemon drops a connection that is slow to speak. It has then heard nothing.
  for (int retry = 0; error == EPIPE && retry < kCrowdRetries; ++retry) {
    error = deliver(line);
  }
  if (error != 0) {
    fail(error);
  }
}

int Call::deliver(std::string_view line) {
  socket_ = Fd(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const timeval timeout{.tv_sec = kReplyTimeout.count()};
  ::setsockopt(socket_.get(), SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
  if (const int error = connect_socket(socket_.get(), socket_address(path_)); error != 0) {
    return error;
  }
  return ::send(socket_.get(), line.data(), line.size(), MSG_NOSIGNAL) < 0 ? errno : 0;
}

std::optional<std::string> Call::next_line(Nanos timeout) {
  const Nanos deadline = monotonic_now() + timeout;
  size_t end = received_.find('\n');
  while (end == std::string::npos) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - monotonic_now());
    pollfd input{.fd = socket_.get(), .events = POLLIN};
    if (::poll(&input, 1, static_cast<int>(std::clamp<std::int64_t>(left.count(), 0, INT32_MAX))) !=
        1) {
      return std::nullopt;
    }
    std::array<char, 16384> buffer{};
    const ssize_t length = ::recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (length <= 0 || received_.size() > kLongestReply) {
      fail(length > 0 ? EMSGSIZE : ECONNRESET);
    }
    const size_t searched = received_.size();
    received_.append(buffer.data(), static_cast<size_t>(length));
    end = received_.find('\n', searched);
  }
  std::string line = received_.substr(0, end);
  received_.erase(0, end + 1);
  return line;
}

std::string Call::reply() {
  for (const Nanos deadline = monotonic_now() + kReplyTimeout; monotonic_now() < deadline;) {
    if (auto line = next_line(deadline - monotonic_now())) {
      return *std::move(line);
    }
  }
  fail(EAGAIN);
}

void Call::fail(int error) const {
  switch (error) {
    case ENOENT:
    case ECONNREFUSED:
      throw Failure(fmt::format(
          "no daemon is running at {}; start it with `sudo systemctl start coolsched` or "
          "`sudo coolschedd --cap 73`",
          path_));
    case EAGAIN:
      throw Failure(fmt::format(
          "the daemon at {} did not answer in {}; if it is stopped, send it SIGCONT or restart it",
          path_, format_duration(kReplyTimeout)));
    case ECONNRESET:
    case EPIPE:
      throw Failure(fmt::format(
          "the daemon at {} closed the connection; see `journalctl -u coolsched`, and try again",
          path_));
    default:
      throw Failure(
          fmt::format("cannot reach the daemon at {}: {}; check the path and its permissions",
                      path_, errno_text(error)));
  }
}

StepStream::StepStream(const std::string& path) : call_(path, {"watch"}) {
  decode_reply(call_.reply());
}

std::optional<WatchedStep> StepStream::next(Nanos timeout) {
  const auto line = call_.next_line(timeout);
  return line ? std::optional(decode_step_line(*line)) : std::nullopt;
}

Status Client::status() const {
  return decode_status_reply(Call(path_, {"status"}).reply());
}

std::vector<TaskStatus> Client::tasks() const {
  return decode_tasks_reply(Call(path_, {"tasks"}).reply());
}

std::vector<CgroupStatus> Client::cgroups() const {
  return decode_cgroups_reply(Call(path_, {"cgroups"}).reply());
}

void Client::open_account(int /*client*/) {
  ask({"open-account"});
}

JobStatus Client::account(int /*client*/) {
  return decode_account_reply(Call(path_, {"account"}).reply());
}

void Client::set_policy(const std::string& name) {
  ask({"set-policy", {{"policy", name}}});
}

void Client::set_cap(double cap_c) {
  ask({"set-cap", {{"cap_c", cap_c}}});
}

void Client::set_rule(const HeatRule& rule) {
  ask({"set-rule",
       {{"by", std::string(name_of(rule.by))}, {"match", rule.match}, {"heat_c", rule.heat_c}}});
}

void Client::remove_rule(const RuleTarget& target) {
  ask({"remove-rule", {{"by", std::string(name_of(target.by))}, {"match", target.match}}});
}

void Client::set_deadline(const DeadlineRule& rule) {
  ask({"set-deadline",
       {{"by", std::string(name_of(rule.by))},
        {"match", rule.match},
        {"deadline_s", rule.deadline_s}}});
}

void Client::remove_deadline(const RuleTarget& target) {
  ask({"remove-deadline", {{"by", std::string(name_of(target.by))}, {"match", target.match}}});
}

void Client::set_class(const ClassRule& rule) {
  ask({"set-class",
       {{"by", std::string(name_of(rule.by))},
        {"match", rule.match},
        {"class", std::string(name_of(rule.task_class))}}});
}

void Client::remove_class(const RuleTarget& target) {
  ask({"remove-class", {{"by", std::string(name_of(target.by))}, {"match", target.match}}});
}

void Client::set_calibration(const std::string& sensor, const Poles& poles) {
  ask({"set-calibration", {{"sensor", sensor}, {"poles", format_poles(poles)}}});
}

void Client::pause() {
  ask({"pause"});
}

void Client::resume() {
  ask({"resume"});
}

void Client::reload() {
  ask({"reload"});
}

void Client::ask(const Request& request) const {
  decode_reply(Call(path_, request).reply());
}

}  // namespace coolsched
