#include "browser.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <array>
#include <csignal>

namespace coolsched {

using nlohmann::json;

Browser::Browser() {
  std::vector<std::string> words{"chromium",
                                 "--headless",
                                 "--remote-debugging-pipe",
                                 "--disable-gpu",
                                 "--disable-quic",
                                 "--no-first-run",
                                 "--disable-background-networking",
                                 "--disable-component-update",
                                 "--disable-sync",
                                 "--host-resolver-rules=MAP * ~NOTFOUND",
                                 "--window-size=1300,900",
                                 "--user-data-dir=" + folder_ / "profile"};
  if (::geteuid() == 0) {
    words.emplace_back("--no-sandbox");  // without which it does not start
  }
  std::vector<char*> arguments(words.size() + 1);
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  std::array<int, 2> ends{};
  ::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data());
  socket_ = Fd(ends[0]);
  const Fd theirs(ends[1]);

  // It reads commands from 3, and answers on 4.
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, theirs.get(), 3);
  posix_spawn_file_actions_adddup2(&files, 3, 4);
  posix_spawn_file_actions_addopen(&files, STDERR_FILENO, (folder_ / "log").c_str(),
                                   O_WRONLY | O_CREAT, 0644);
  const int error = ::posix_spawnp(&pid_, arguments[0], &files, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&files);
  if (error != 0) {
    throw std::runtime_error("chromium is not on PATH; install it, as tools/test does");
  }

  call("Browser.setDownloadBehavior",
       {{"behavior", "allow"}, {"downloadPath", folder_.path()}, {"eventsEnabled", true}});
  const json target = call("Target.createTarget", {{"url", "about:blank"}})["targetId"];
  session_ = call("Target.attachToTarget", {{"targetId", target}, {"flatten", true}})["sessionId"];
  for (const char* method : {"Page.enable", "Runtime.enable", "Log.enable"}) {
    call(method);
  }
}

Browser::~Browser() {
  ::kill(pid_, SIGTERM);
  ::waitpid(pid_, nullptr, 0);
}

void Browser::prefer_dark() {
  call("Emulation.setEmulatedMedia",
       {{"features", json::array({{{"name", "prefers-color-scheme"}, {"value", "dark"}}})}});
}

void Browser::open(const std::string& path) {
  call("Page.navigate", {{"url", "file://" + path}});
  // The blank page's own loading may still be among the events.
  do {
    await("Page.loadEventFired");
  } while (evaluate("document.readyState === 'complete' && location.pathname") != path);
  evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))");
}

json Browser::evaluate(const std::string& script) {
  const json reply =
      call("Runtime.evaluate",
           {{"expression", script}, {"returnByValue", true}, {"awaitPromise", true}});
  if (reply.contains("exceptionDetails")) {
    throw std::runtime_error(script + ": " + reply.dump());
  }
  return reply["result"].value("value", json());
}

std::string Browser::download_by_pressing(const std::string& selector, int index) {
  json mouse = evaluate(fmt::format(R"({{
    const node = document.querySelectorAll('{}')[{}];
    node.scrollIntoView({{block: 'center'}});
    const box = node.getBoundingClientRect();
    ({{x: box.x + box.width / 2, y: box.y + box.height / 2, button: 'left', clickCount: 1}});
  }})",
                                    selector, index));
  for (const char* type : {"mousePressed", "mouseReleased"}) {
    mouse["type"] = type;
    call("Input.dispatchMouseEvent", mouse);
  }
  evaluate("0");  // by its answer, any error of the button's has come
  if (!errors_.empty()) {
    throw std::runtime_error(errors_.front());
  }
  const std::string name = await("Browser.downloadWillBegin")["suggestedFilename"];
  while (await("Browser.downloadProgress")["state"] == "inProgress") {
  }
  return folder_ / name;
}

json Browser::call(const std::string& method, const json& parameters) {
  json request{{"id", ++calls_}, {"method", method}, {"params", parameters}};
  if (!session_.empty()) {
    request["sessionId"] = session_;
  }
  const std::string text = request.dump() + '\0';
  ::send(socket_.get(), text.data(), text.size(), MSG_NOSIGNAL);
  json message = receive();
  for (; message.value("id", 0) != calls_; message = receive()) {
    events_.push_back(message);
  }
  if (message.contains("error")) {
    throw std::runtime_error(method + ": " + message.dump());
  }
  return message["result"];
}

json Browser::await(const std::string& event) {
  for (;; events_.pop_front()) {
    if (events_.empty()) {
      events_.push_back(receive());
    }
    if (events_.front()["method"] == event) {
      json parameters = events_.front()["params"];
      events_.pop_front();
      return parameters;
    }
  }
}

json Browser::receive() {
  constexpr int kHungMs = 180'000;
  while (received_.find('\0') == std::string::npos) {
    std::array<char, 4096> bytes{};
    pollfd ready{.fd = socket_.get(), .events = POLLIN};
    const ssize_t length =
        ::poll(&ready, 1, kHungMs) == 1 ? ::read(socket_.get(), bytes.data(), bytes.size()) : 0;
    if (length <= 0) {
      throw std::runtime_error("chromium does not answer: " + folder_.read("log"));
    }
    received_.append(bytes.data(), static_cast<size_t>(length));
  }
  const size_t end = received_.find('\0');
  json message = json::parse(received_.substr(0, end));
  received_.erase(0, end + 1);
  const std::string method = message.value("method", "");
  if (method == "Runtime.exceptionThrown" || method == "Runtime.consoleAPICalled" ||
      (method == "Log.entryAdded" && message["params"]["entry"]["level"] == "error")) {
    errors_.push_back(message.dump());
  }
  return message;
}

}  // namespace coolsched
