// Serves the control socket on the daemon's loop.
#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <optional>
#include <string>

#include "daemon/control/listener.h"
#include "daemon/control/session.h"
#include "daemon/loop/ring.h"
#include "daemon/protocol/controls.h"
#include "daemon/protocol/step_event.h"

namespace coolsched {

// The control socket, served from the loop that also times the slots. Three rules keep any client
// harmless:
// - A turn of the loop does one small piece of work, for the user whose last turn is longest ago.
// - The daemon is exempt from the cap, so all pieces together get only a share of its time.
// - Nobody is refused a connection. When there are too many, whoever holds most loses its idlest.
class ControlServer {
 public:
  static constexpr size_t kClientsPerUser = 16;
  static constexpr size_t kClients = 64;
  static constexpr double kShareOfCpu = 0.1;

  // Throws if the socket cannot be made, or if another daemon is live there.
  ControlServer(Ring& ring, const std::string& path, Controls& controls,
                std::optional<gid_t> group = control_group());
  ControlServer(const ControlServer&) = delete;
  ControlServer& operator=(const ControlServer&) = delete;
  ~ControlServer() = default;

  // While watched(), publish() each step. It must list every task if wants_all_tasks() was true
  // just before, and otherwise those that changed.
  [[nodiscard]] bool watched() const;
  [[nodiscard]] bool wants_all_tasks() const;
  void publish(const StepEvent& event);

 private:
  struct Connection {
    Fd socket;
    Session session;
    bool ready = true;  // it waits for its turn, and not for its peer
    std::uint64_t last_turn = 0;
    Ring::Pending waiting;
  };
  using Connections = std::list<Connection>;

  void listen();
  void schedule();
  void take_turn();
  void accept_one();
  void make_room(uid_t newcomer);
  [[nodiscard]] Connections::iterator next_in_line();
  void serve(Connections::iterator connection);
  void await_peer(Connection& connection);
  void drop(Connections::iterator connection);

  Ring* ring_;
  Controls* controls_;
  std::optional<gid_t> group_;
  Listener listener_;
  Connections connections_;
  std::map<uid_t, std::uint64_t> last_turns_;  // of the users that are connected
  std::uint64_t turns_ = 0;
  bool caller_waits_ = false;
  bool just_accepted_ = false;
  bool scheduled_ = false;
  Nanos paid_until_{};  // the work done so far has used the socket's share up to this time
  Nanos cpu_after_turn_{};
  std::string event_json_;
  Ring::Pending listening_;
  Ring::Pending next_turn_;
};

}  // namespace coolsched
