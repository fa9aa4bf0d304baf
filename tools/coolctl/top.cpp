#include "policies/policy.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/dashboard.h"
#include "tools/coolctl/options.h"
#include "tools/coolctl/terminal.h"

namespace coolsched {
namespace {

struct TopOptions : CommonOptions {
  std::string interval = "500ms";
};

class Top {
 public:
  Top(Client client, Nanos interval) : client_(std::move(client)), interval_(interval) {
    sample();  // so that a missing daemon is one line, and not an empty screen
  }

  void run() {
    const Terminal terminal;
    for (std::optional<int> key; key != 'q' && key != 'Q';
         key = terminal.next_key(next_sample_ - monotonic_now())) {
      update(key);
      Canvas canvas = terminal.blank_canvas();
      dashboard_.draw(canvas);
      terminal.show(canvas);
    }
  }

 private:
  static constexpr std::chrono::seconds kMessageLife{3};

  // A refusal, or a daemon that is restarting, is shown and is no reason to leave.
  void update(std::optional<int> key) {
    if (monotonic_now() >= message_until_) {
      dashboard_.set_message("");
    }
    try {
      if (key) {
        press(*key);
      }
      if (monotonic_now() >= next_sample_) {
        sample();
      }
    } catch (const Failure& error) {
      dashboard_.set_message(error.what());
      message_until_ = monotonic_now() + kMessageLife;
    }
  }

  void sample() {
    next_sample_ = monotonic_now() + interval_;
    dashboard_.sample(client_.status(), client_.tasks());
  }

  void press(int key) {
    if (key == Terminal::kUp || key == Terminal::kDown) {
      dashboard_.turn_page(key == Terminal::kUp ? -1 : 1);
    } else if (key >= '1' && key <= '9' && key - '1' < std::ssize(policy_table())) {
      client_.set_policy(std::string(policy_table()[static_cast<size_t>(key - '1')].name));
      sample();
    }
  }

  Client client_;
  Nanos interval_;
  Dashboard dashboard_;
  Nanos next_sample_{};
  Nanos message_until_{};
};

int run_top(const TopOptions& options) {
  const Nanos interval = parse_duration(options.interval);
  if (interval < std::chrono::milliseconds(50) || interval > std::chrono::hours(1)) {
    throw BadInput("--interval is out of range; give 50ms to 1h");
  }
  if (options.json) {
    throw BadInput("top is for a terminal; use `coolctl status --json` and `coolctl tasks --json`");
  }
  Top(options.client(), interval).run();
  return 0;
}

void declare_top(Command& command, TopOptions& options) {
  command.option("--interval", options.interval, "Time between samples");
}

}  // namespace

void add_top_command(Command& program) {
  add_command(program, "top", "Watch temperatures and tasks live; keys switch the policy", run_top,
              declare_top);
}

}  // namespace coolsched
