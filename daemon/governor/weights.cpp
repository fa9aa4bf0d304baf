#include "daemon/governor/weights.h"

#include <algorithm>

namespace coolsched {

void Weights::describe(GroupId id, GroupId parent, double weight) {
  normal_.describe(id, parent, weight);
  if (has_background_) {
    with_background_.describe(id, parent, weight);
  }
}

void Weights::clear() {
  normal_.clear();
  with_background_.clear();
}

void Weights::add(GroupId id, double nice_weight, TaskClass task_class, bool is_busy) {
  if (task_class == TaskClass::kNone) {
    normal_.add(id, nice_weight, is_busy);
  }
  if (has_background_ && task_class != TaskClass::kForeground) {
    with_background_.add(id, nice_weight, is_busy);
  }
}

void Weights::settle() {
  normal_.settle();
  with_background_.settle();
}

GroupTree::Share Weights::share(GroupId id, TaskClass task_class) const {
  if (task_class == TaskClass::kForeground) {
    return {.scale = kForeground};
  }
  if (task_class == TaskClass::kBackground) {
    return {.scale = kBackground * std::min(normal_.squeeze(), with_background_.share(id).scale)};
  }
  return normal_.share(id);
}

}  // namespace coolsched
