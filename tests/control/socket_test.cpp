#include <gmock/gmock.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <random>

#include "daemon/protocol/address.h"
#include "daemon/protocol/client.h"
#include "daemon/protocol/escape.h"
#include "daemon/protocol/step_scanner.h"
#include "fake_daemon.h"
#include "support/text.h"

namespace coolsched {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::StartsWith;
using testing::ThrowsMessage;

constexpr std::string_view kStatusRequest = "{\"request\":\"status\"}\n";

// All that a session answers to `input`.
std::string converse(Controls& controls, std::string_view input, bool may_change = true) {
  Session session(controls, {.pid = 77, .may_change = may_change});
  session.receive(input);
  session.end_of_input();
  std::string output;
  while (session.has_work()) {
    session.work();
    output += session.output();
    session.sent(session.output().size());
  }
  return output;
}

Fd connect_raw(const std::string& path, std::string_view bytes = "") {
  Fd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  EXPECT_EQ(connect_socket(socket.get(), socket_address(path)), 0);
  ::send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
  return socket;
}

bool is_closed(const Fd& socket) {
  pollfd state{.fd = socket.get()};
  return ::poll(&state, 1, 0) == 1;
}

// Raw system calls change the credentials of the calling thread alone.
void as_user(uid_t uid, gid_t gid, const std::vector<gid_t>& groups,
             const std::function<void()>& act) {
  std::async(std::launch::async, [&] {
    ASSERT_EQ(::syscall(SYS_setgroups, groups.size(), groups.data()), 0);
    ASSERT_EQ(::syscall(SYS_setresgid, gid, gid, gid), 0);
    ASSERT_EQ(::syscall(SYS_setresuid, uid, uid, uid), 0);
    act();
  }).get();
  ::prctl(PR_SET_DUMPABLE, 1);  // or LeakSanitizer could not inspect the process
}

TEST(Names, OfAnyBytesTravelAsPrintableTextAndComeBackWhole) {
  constexpr std::string_view kAlphabet = "\\x5c0aF2d\"\n\xff\xc3\xa9\x1b";
  std::mt19937 random(1);
  for (int i = 0; i < 20'000; ++i) {
    std::string name(random() % 9, ' ');
    std::ranges::generate(name, [&] { return kAlphabet[random() % kAlphabet.size()]; });
    const std::string text = escape_bytes(name);
    ASSERT_EQ(printable(text), text);
    ASSERT_EQ(unescape_bytes(text), name);
  }
  EXPECT_EQ(escape_bytes("caf\xc3\xa9\\x2d"), "caf\xc3\xa9\\x2d");
}

TEST(Protocol, AnswersEachBadLineWithAnErrorAndGoesOn) {
  const std::vector<std::pair<std::string, std::string>> mistakes{
      {"hello", "not a request"},
      {"[1]", "not a request"},
      {R"({"request":7})", "not a request"},
      {std::string(2000, '['), "not a request"},
      {R"({"request":"stats"})", "did you mean 'status'"},
      {R"({"version":2,"request":"status"})", "bad-version"},
      {R"({"request":"set-cap","cap_c":"60"})", "as a number"},
      {R"({"request":"set-cap","cap_c":1e9})", "no sensible temperature"},
      {R"({"request":"set-policy","policy":"x"})", "unknown policy"},
      {R"({"request":"set-rule","by":"uid","match":"1","heat_c":1})", "choose comm, pid or cgroup"},
      {R"({"request":"set-deadline","by":"comm","match":"a","deadline_s":0})", "above 0"},
      {R"({"request":"set-deadline","by":"comm","match":"a","deadline_s":1e-12})", "above 0"},
      {R"({"request":"set-deadline","by":"comm","match":"a","deadline_s":1e300})", "up to 2s"},
      {R"({"request":"set-calibration","sensor":"s","poles":"0s:1"})", "time constant"},
  };
  FakeControls controls;
  for (const auto& [line, cause] : mistakes) {
    const std::string output = converse(controls, fmt::format("{}\r\n\n{}", line, kStatusRequest));
    EXPECT_THAT(split(output, '\n'),
                ElementsAre(HasSubstr(cause), StartsWith(std::string(kReplyStart)), ""));
  }
  EXPECT_EQ(as_json(controls.state), as_json(sample_status()));
}

TEST(Protocol, EndsTheConversationAtAnOversizedLine) {
  FakeControls controls;
  const std::string output =
      converse(controls, fmt::format("{}\n{}", std::string(kLongestRequest, ' '), kStatusRequest));
  EXPECT_THAT(split(output, '\n'), ElementsAre(HasSubstr("too-long"), ""));
}

TEST(Protocol, LetsAStrangerReadAndNothingElse) {
  FakeControls controls;
  for (const char* name :
       {"set-policy", "set-cap", "set-rule", "remove-rule", "set-calibration", "set-deadline",
        "remove-deadline", "remove-class", "pause", "resume", "reload", "watch", "replay"}) {
    EXPECT_THAT(converse(controls, encode_request({name}), false),
                HasSubstr(R"("error":"denied")"));
  }
  EXPECT_EQ(decode_status_reply(converse(controls, kStatusRequest, false)).state, "scheduling");
  EXPECT_EQ(decode_tasks_reply(converse(controls, encode_request({"tasks"}), false)).size(), 2);
}

TEST(Protocol, LetsAStrangerPutOnlyTheirOwnProcessInTheBackground) {
  FakeControls controls;
  const auto is_allowed = [&](uid_t uid, const char* by, const char* match, const char* name) {
    Session session(controls, {.pid = ::getpid(), .uid = uid});
    session.receive(encode_request({"set-class", {{"by", by}, {"match", match}, {"class", name}}}));
    session.work();
    return session.output().starts_with(kReplyStart);
  };
  const uid_t owner = ::geteuid();
  EXPECT_FALSE(is_allowed(owner + 1, "pid", "self", "background"));
  EXPECT_FALSE(is_allowed(owner, "pid", "self", "foreground"));
  EXPECT_FALSE(is_allowed(owner, "comm", "self", "background"));
  EXPECT_FALSE(is_allowed(owner, "cgroup", "/self", "background"));
  EXPECT_TRUE(controls.state.classes.empty());
  EXPECT_TRUE(is_allowed(owner, "pid", "self", "background"));
}

TEST(Protocol, ListsManyTasksInSmallPieces) {
  FakeControls controls;
  controls.all_tasks.resize(1000);
  Session session(controls, {});
  session.receive(encode_request({"tasks"}));
  session.work();
  EXPECT_LT(session.output().size(), 10'000);
  EXPECT_FALSE(session.has_work() || session.wants_input());
  for (const size_t count : {0, 32, 33, 1000}) {
    controls.all_tasks.resize(count);
    EXPECT_EQ(decode_tasks_reply(converse(controls, encode_request({"tasks"}))).size(), count);
  }
}

TEST(Protocol, TellsASlowWatcherWhatItLostAndStartsItsStreamAfresh) {
  FakeControls controls;
  Session session(controls, {.may_change = true});
  session.receive(encode_request({"watch"}));
  session.work();
  session.sent(session.output().size());
  ASSERT_TRUE(session.wants_all_tasks());
  constexpr int kOffered = 100;
  const std::string step = as_json(StepEvent{.policy = std::string(50'000, 'x')});
  for (int i = 0; i < kOffered; ++i) {
    session.offer_step(step);
    EXPECT_FALSE(session.wants_all_tasks());
  }
  const auto kept = std::ranges::count(session.output(), '\n');
  EXPECT_LT(kept, kOffered / 2);
  session.sent(session.output().size());
  ASSERT_TRUE(session.wants_all_tasks());
  session.offer_step(step);
  EXPECT_EQ(decode_step_line(session.output()).lost, kOffered - kept);
}

std::string step_line(const StepEvent& step) {
  std::string line;
  append_step_line(line, as_json(step), 3);
  return std::string(trim(line));
}

StepEvent step_with_every_field() {
  return {
      .time_ns = 5,
      .until_ns = 1'000'000'000'000,
      .scheduling = true,
      .policy = "edf",
      .cap_c = 72.5,
      .domains = {{70.25, NAN, -1e-7, 1800, std::nullopt}, {}},
      .grants = {{1, Reason::kPolicy, {7, 8}, -1, true, 0.5, StepEvent::Core{0.5, 0.25, 9, 2}}, {}},
      .tasks = {{7, "a b", 40, true, true, 0.016}, {}},
      .missed = {8},
      .jobs = {{7, 2, 1}}};
}

TEST(Protocol, ScansAWholeStepWithoutTheParser) {
  const std::string line = step_line(step_with_every_field());
  const WatchedStep scanned = scan_step_line(line).value_or(WatchedStep{});
  EXPECT_EQ(step_line(scanned.event), line);
  EXPECT_EQ(scanned.lost, 3U);
  for (size_t length = 0; length < line.size(); ++length) {
    EXPECT_FALSE(scan_step_line(line.substr(0, length))) << length;
  }
}

TEST(Protocol, ReadsAStepWithEscapesOrWithALaterReleasesField) {
  StepEvent step = step_with_every_field();
  std::string later = step_line(step);
  later.insert(later.find(R"("cap_c")"), R"("new":[1],)");
  EXPECT_EQ(as_json(decode_step_line(later).event), as_json(step));
  step.tasks[0].comm = "a\"\n";
  EXPECT_EQ(decode_step_line(step_line(step)).event.tasks.at(0).comm, "a\"\n");
}

TEST(Socket, CarriesEveryChangeAndItsErrors) {
  FakeDaemon daemon;
  Client client(daemon.socket());
  EXPECT_EQ(as_json(client.status()), as_json(sample_status()));
  const HeatRule rule{{HeatRule::By::kComm, "a\xff\n"}, 60};
  client.set_policy("EDF");
  client.set_cap(60.5);
  client.set_rule({{HeatRule::By::kCgroup, "/gone/"}, 1});
  client.set_rule(rule);
  client.set_rule({{HeatRule::By::kPid, "self"}, 2});
  client.remove_rule({HeatRule::By::kCgroup, "/gone"});
  client.set_calibration("s", {{2, 1}});
  client.pause();
  const Status status = client.status();
  EXPECT_EQ(status.policy, "edf");
  EXPECT_EQ(status.cap_c, 60.5);
  EXPECT_THAT(status.rules,
              ElementsAre(rule, HeatRule{{HeatRule::By::kPid, std::to_string(::getpid())}, 2}));
  EXPECT_THAT(status.domains.at(0).poles, ElementsAre(Pole{2, 1}));
  EXPECT_FALSE(status.scheduling);
  EXPECT_THAT([&] { client.reload(); }, ThrowsMessage<BadInput>(StartsWith("config.toml:3:")));
}

TEST(Socket, StreamsStepsUntilTheWatcherLeaves) {
  FakeDaemon daemon;
  StepEvent event{
      .time_ns = 1'234'567'890'123'456'789,
      .domains = {{}},
      .grants = {{.cpu = 1, .reason = Reason::kCoolingFor, .pids = {4}}},
      .tasks = std::vector<StepEvent::Task>(8000, {4, "more than a socket holds", 9.5})};
  {
    StepStream stream = Client(daemon.socket()).watch();
    EXPECT_FALSE(stream.next(0s));
    daemon.in_loop([&](FakeControls&, ControlServer& server) {
      EXPECT_TRUE(server.wants_all_tasks());
      server.publish(event);
      EXPECT_FALSE(server.wants_all_tasks());
    });
    EXPECT_TRUE(as_json(stream.next(30s).value_or(WatchedStep{}).event) == as_json(event));
  }
  bool watched = true;
  for (int i = 0; watched && i < 10'000; ++i) {
    daemon.in_loop([&](FakeControls&, ControlServer& server) { watched = server.watched(); });
  }
  EXPECT_FALSE(watched);
}

TEST(Socket, AnswersPastAnyNumberOfSilentAndDeafClientsAndKeepsItsWatcher) {
  FakeDaemon daemon;
  const StepStream watcher = Client(daemon.socket()).watch();
  std::string flood;
  for (int i = 0; i < 2000; ++i) {
    flood += kStatusRequest;
  }
  std::vector<Fd> crowd(200);
  for (size_t i = 0; i < crowd.size(); ++i) {
    crowd[i] = connect_raw(daemon.socket(),
                           std::array<std::string_view, 3>{"", "{\"req", flood}.at(i % 3));
  }
  EXPECT_EQ(Client(daemon.socket()).status().cap_c, 73);
  EXPECT_GE(std::ranges::count_if(crowd, is_closed), crowd.size() - ControlServer::kClientsPerUser);
  daemon.in_loop([](FakeControls&, ControlServer& server) { EXPECT_TRUE(server.watched()); });
}

TEST(Socket, DoesNotSpinOnAHalfClosedWatcher) {
  FakeDaemon daemon;
  const Fd watcher = connect_raw(daemon.socket(), encode_request({"watch"}));
  ::shutdown(watcher.get(), SHUT_WR);
  pollfd reply{.fd = watcher.get(), .events = POLLIN};
  ASSERT_EQ(::poll(&reply, 1, 30'000), 1);
  const Nanos start = monotonic_now();
  std::this_thread::sleep_for(200ms);
  EXPECT_LT(daemon.turns_without_tick(), 20 + (monotonic_now() - start) / 50ms);
  EXPECT_FALSE(is_closed(watcher));
}

TEST(Socket, TakesChangesOnlyFromRootOrTheGroup) {
  if (::geteuid() != 0) {
    GTEST_SKIP() << "acting as other users needs root";
  }
  FakeDaemon daemon;
  Client client(daemon.socket());
  as_user(1234, 1234, {5, 6}, [&] {
    EXPECT_THAT([&] { client.set_cap(50); },
                ThrowsMessage<Failure>(HasSubstr("only root or the group")));
    EXPECT_EQ(client.status().cap_c, 73);
  });
  as_user(1234, FakeDaemon::kGroup, {}, [&] { client.set_cap(60); });
  EXPECT_EQ(client.status().cap_c, 60);
  as_user(1234, 1234, {5, FakeDaemon::kGroup}, [&] { client.set_cap(61); });
  EXPECT_EQ(client.status().cap_c, 61);
}

TEST(Socket, DropsACrowdsOwnConnectionsAndNotTheirNeighbours) {
  if (::geteuid() != 0) {
    GTEST_SKIP() << "acting as other users needs root";
  }
  FakeDaemon daemon;
  Fd neighbour;
  as_user(1000, 1000, {}, [&] { neighbour = connect_raw(daemon.socket()); });
  std::vector<Fd> crowd;
  for (uid_t i = 0; i < 160; ++i) {
    as_user(2000 + i % 8, 1, {}, [&] { crowd.push_back(connect_raw(daemon.socket())); });
  }
  EXPECT_EQ(Client(daemon.socket()).status().cap_c, 73);
  EXPECT_FALSE(is_closed(neighbour));
  EXPECT_GE(std::ranges::count_if(crowd, is_closed), crowd.size() - ControlServer::kClients);
}

TEST(Listener, LeavesALiveDaemonsSocketAlone) {
  const FakeDaemon daemon;
  EXPECT_THAT([&] { Listener{daemon.socket()}; },
              ThrowsMessage<Failure>(HasSubstr("another coolschedd")));
  std::filesystem::remove(daemon.socket() + ".lock");
  EXPECT_THAT([&] { Listener{daemon.socket()}; }, ThrowsMessage<Failure>(HasSubstr("in use")));
  EXPECT_EQ(Client(daemon.socket()).status().cap_c, 73);
}

TEST(Listener, ReplacesAStaleSocketButNoOtherFile) {
  const ScratchFolder folder;
  ASSERT_EQ(::mknod((folder / "stale").c_str(), S_IFSOCK | 0600, 0), 0);
  EXPECT_THAT([&] { Client(folder / "stale").pause(); },
              ThrowsMessage<Failure>(HasSubstr("no daemon")));
  {
    const Listener listener(folder / "stale");
    connect_raw(folder / "stale");
  }
  EXPECT_FALSE(std::filesystem::exists(folder / "stale"));
  folder.write("file", "precious");
  EXPECT_THAT([&] { Listener{folder / "file"}; }, ThrowsMessage<Failure>(HasSubstr("no socket")));
  EXPECT_EQ(folder.read("file"), "precious");
}

}  // namespace
}  // namespace coolsched
