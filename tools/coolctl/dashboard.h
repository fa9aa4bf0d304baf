// Lays out the screen of `coolctl top`.
#pragma once

#include <deque>
#include <map>
#include <string>
#include <vector>

#include "daemon/protocol/status.h"
#include "tools/coolctl/canvas.h"

namespace coolsched {

// What `coolctl top` shows. Pure: samples come in, and a picture goes out.
class Dashboard {
 public:
  void sample(Status status, std::vector<TaskStatus> tasks);
  void set_message(std::string message) { message_ = std::move(message); }

  // Where not every domain fits.
  void turn_page(int by) { page_ += by; }

  void draw(Canvas& canvas) const;

 private:
  struct TaskTotals {
    double runtime_s = 0;
    double ready_s = 0;
    double held_s = 0;
  };
  struct Totals {
    Status status;
    std::map<int, TaskTotals> tasks;  // by pid
  };

  void draw_title(Canvas& canvas) const;
  [[nodiscard]] int draw_domains(Canvas& canvas, const Area& area) const;
  void draw_domain(Canvas& canvas, const Area& area, size_t index) const;
  void draw_tasks(Canvas& canvas, const Area& area) const;
  void draw_keys(Canvas& canvas) const;
  [[nodiscard]] double recent_span_s() const;
  [[nodiscard]] TaskTotals recently(const TaskStatus& task) const;

  std::deque<Totals> recent_;  // the newest last; shares are taken over all of them
  std::vector<TaskStatus> tasks_;
  std::vector<std::vector<double>> curves_;  // by domain
  std::string message_;
  int page_ = 0;
};

}  // namespace coolsched
