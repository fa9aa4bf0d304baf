#include "daemon/control/session.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "daemon/control/changes.h"
#include "support/text.h"

namespace coolsched {
namespace {

constexpr size_t kItemsPerPiece = 32;
constexpr size_t kWatcherBacklog = size_t{1} << 20U;  // bytes; some seconds of steps

std::string unknown_request(std::string_view name) {
  std::vector<std::string_view> names{"status", "tasks", "cgroups", "account", "watch", "replay"};
  for (const Change& change : changes()) {
    names.push_back(change.name);
  }
  return fmt::format("unknown request {}; did you mean '{}'?", quote(name), nearest(name, names));
}

}  // namespace

bool Session::has_request() const {
  return input_.find('\n') != std::string::npos || input_.size() >= kLongestRequest ||
         (input_ended_ && !input_.empty());
}

bool Session::wants_input() const {
  return !input_ended_ && !listing_ && output_.empty() && !has_request();
}

void Session::receive(std::string_view bytes) {
  input_ += bytes;
}

void Session::end_of_input() {
  input_ended_ = true;
}

bool Session::has_work() const {
  return output_.empty() && (listing_ || has_request());
}

void Session::work() {
  if (!listing_) {
    answer_next_line();
  }
  if (listing_ && listing_(output_)) {
    listing_ = nullptr;
  }
}

std::string_view Session::output() const {
  return std::string_view(output_).substr(sent_);
}

void Session::sent(size_t bytes) {
  sent_ += bytes;
  if (sent_ * 2 >= output_.size()) {
    output_.erase(0, std::exchange(sent_, 0));
  }
}

bool Session::finished() const {
  return input_ended_ && !watching_ && output_.empty() && !has_work();
}

bool Session::wants_all_tasks() const {
  return watching_ && !in_step_ && output_.empty();
}

void Session::offer_step(std::string_view event_json) {
  // Steps carry only the tasks that changed, so after a gap the stream must start afresh.
  in_step_ = in_step_ ? output().size() < kWatcherBacklog : wants_all_tasks();
  if (in_step_) {
    append_step_line(output_, event_json, std::exchange(lost_steps_, 0));
  } else {
    ++lost_steps_;
  }
}

void Session::answer_next_line() {
  const size_t length = std::min(input_.find('\n'), input_.size());
  if (length >= kLongestRequest) {
    output_ =
        error_reply("too-long", fmt::format("keep a request under {} bytes", kLongestRequest));
    input_.clear();
    input_ended_ = true;
    return;
  }
  const std::string line = input_.substr(0, length);
  input_.erase(0, length + 1);
  if (trim(line).empty()) {
    return;
  }
  try {
    answer(decode_request(line));
  } catch (const NewerVersion& error) {
    output_ = error_reply("bad-version", error.what());
  } catch (const BadInput& error) {
    output_ = error_reply("bad-input", error.what());
  } catch (const std::exception& error) {
    output_ = error_reply("failed", error.what());
  }
}

template <typename Item>
void Session::start_listing(std::string_view key, std::vector<Item> items) {
  output_.append(kReplyStart).append(fmt::format(R"({{"{}":[)", key));
  listing_ = [all = std::move(items), listed = size_t{0}](std::string& output) mutable {
    for (const size_t end = std::min(all.size(), listed + kItemsPerPiece); listed < end; ++listed) {
      output += listed == 0 ? "" : ",";
      append_json(output, all[listed]);
    }
    if (listed == all.size()) {
      output.append("]}").append(kReplyEnd);
    }
    return listed == all.size();
  };
}

void Session::answer(const Request& request) {
  const auto change = std::ranges::find(changes(), request.name, &Change::name);
  if (request.name == "status") {
    reply(as_json(controls_->status()));
  } else if (request.name == "tasks") {
    start_listing("tasks", controls_->tasks());
  } else if (request.name == "cgroups") {
    start_listing("cgroups", controls_->cgroups());
  } else if (request.name == "account") {
    reply(as_json(controls_->account(peer_.pid)));
  } else if (change == changes().end() && request.name != "watch" && request.name != "replay") {
    throw BadInput(unknown_request(request.name));
  } else if (!peer_.may_change && (change == changes().end() || change->allows == nullptr ||
                                   !change->allows(request, peer_))) {
    output_ = error_reply(
        "denied",
        fmt::format("only root or the group {0} may do that; use sudo, or `sudo adduser $USER {0}` "
                    "and log in again",
                    kControlGroup));
  } else if (request.name == "replay") {
    reply(controls_->replay(request, peer_.pid));
  } else if (request.name == "watch") {
    watching_ = input_ended_ = true;
    input_.clear();
    reply("{}");
  } else {
    change->make(*controls_, request, peer_);
    reply("{}");
  }
}

void Session::reply(std::string_view result_json) {
  output_.append(kReplyStart).append(result_json).append(kReplyEnd);
}

}  // namespace coolsched
