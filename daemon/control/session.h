// One client's connection: requests in, replies out.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/control/peer.h"
#include "daemon/protocol/controls.h"
#include "daemon/protocol/wire.h"

namespace coolsched {

// One client's side of the protocol, without the socket: bytes in, bytes out. It works in small
// pieces, and does nothing more while its output is unread, so its time and memory are bounded
// whatever the client sends.
class Session {
 public:
  Session(Controls& controls, const Peer& peer) : controls_(&controls), peer_(peer) {}

  [[nodiscard]] bool wants_input() const;
  void receive(std::string_view bytes);
  void end_of_input();

  // One piece: a request, or a part of a long reply.
  [[nodiscard]] bool has_work() const;
  void work();

  [[nodiscard]] std::string_view output() const;
  void sent(size_t bytes);
  [[nodiscard]] bool finished() const;

  [[nodiscard]] const Peer& peer() const { return peer_; }
  [[nodiscard]] bool watching() const { return watching_; }

  // Whether the next step would start or restart this watcher's stream.
  [[nodiscard]] bool wants_all_tasks() const;
  void offer_step(std::string_view event_json);

 private:
  [[nodiscard]] bool has_request() const;
  void answer_next_line();
  void answer(const Request& request);
  template <typename Item>
  void start_listing(std::string_view key, std::vector<Item> items);
  void reply(std::string_view result_json);

  Controls* controls_;
  Peer peer_;
  std::string input_;
  bool input_ended_ = false;
  std::string output_;
  size_t sent_ = 0;

  // Appends the next part of a long reply, and returns whether that was the last.
  std::function<bool(std::string& output)> listing_;

  bool watching_ = false;
  bool in_step_ = false;  // it has had every step since one with all the tasks
  std::uint64_t lost_steps_ = 0;
};

}  // namespace coolsched
