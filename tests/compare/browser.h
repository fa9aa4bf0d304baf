// A headless Chromium from PATH, driven through the DevTools protocol on a pipe.
#pragma once

#include <sys/types.h>

#include <deque>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "../support/scratch_folder.h"
#include "support/fd.h"

namespace coolsched {

// Its methods throw std::runtime_error.
class Browser {
 public:
  Browser();
  Browser(const Browser&) = delete;
  Browser& operator=(const Browser&) = delete;
  ~Browser();

  void prefer_dark();
  // Returns once the file has loaded and been drawn.
  void open(const std::string& path);
  nlohmann::json evaluate(const std::string& script);
  // Presses the element with the mouse, and gives the path of the file that it saves.
  std::string download_by_pressing(const std::string& selector, int index = 0);

  // Uncaught exceptions, and what the console or the page's security policy has complained of.
  std::vector<std::string> take_errors() { return std::exchange(errors_, {}); }

 private:
  nlohmann::json call(const std::string& method,
                      const nlohmann::json& parameters = nlohmann::json::object());
  nlohmann::json await(const std::string& event);
  nlohmann::json receive();

  ScratchFolder folder_;
  Fd socket_;
  pid_t pid_ = 0;
  int calls_ = 0;
  std::string session_;
  std::string received_;
  std::deque<nlohmann::json> events_;
  std::vector<std::string> errors_;
};

}  // namespace coolsched
