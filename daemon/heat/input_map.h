// Which sources have an input of their own in a filter.
#pragma once

#include <optional>
#include <vector>

#include "daemon/heat/heat_table.h"

namespace coolsched {

// A filter has few inputs. They go to the sources whose doubtful heats put most error into its
// predictions.
class InputMap {
 public:
  InputMap(size_t first, size_t end) : first_(first), inputs_(end - first) {}

  [[nodiscard]] std::optional<size_t> find(SourceId source) const;
  // Gives the source an input, if it is worth much more than the one that must leave. `doubt_c` is
  // how far its heat may be from what it is billed at.
  std::optional<size_t> claim(HeatTable& heats, SourceId source, double doubt_c, double now_s);
  // The same, for a task that is to be learnt apart from its program. It gets the program's
  // estimate, and `spread_c` is the doubt to add to that.
  struct Split {
    size_t input = 0;
    double spread_c = 0;
  };
  std::optional<Split> single_out(HeatTable& heats, SourceId task, SourceId program, double now_s);
  void drop(HeatTable& heats, SourceId source);
  void drop_all(HeatTable& heats);

  // An input that has been billed keeps its source until the span ends.
  void note_billed(size_t input) { inputs_[input - first_].billed = true; }
  void end_span(double span_s);

  template <typename Visit>
  void for_each(Visit visit) const {
    for (size_t i = 0; i < inputs_.size(); ++i) {
      if (const std::optional<SourceId> source = inputs_[i].source) {
        visit(first_ + i, *source);
      }
    }
  }

 private:
  struct Input {
    std::optional<SourceId> source;
    bool billed = false;
  };

  size_t first_;
  std::vector<Input> inputs_;
  double least_worth_ = 0;  // of a tracked source, when last compared
};

}  // namespace coolsched
