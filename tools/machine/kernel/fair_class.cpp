#include "tools/machine/kernel/fair_class.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace coolsched::machine {
namespace {

// Virtual times are in seconds over weight.
struct Entity {
  Thread* thread = nullptr;
  double weight = 0;
  double vruntime = 0;
  double deadline = 0;
  double lag = 0;  // how far it was behind the mean when it left its queue
  Nanos left_at{};
};

struct FairQueue {
  // The mean by weight. A thread that is not ahead of it is eligible.
  [[nodiscard]] double mean_vruntime() const {
    double sum = 0;
    for (const Entity* entity : entities) {
      sum += entity->weight * entity->vruntime;
    }
    return entities.empty() ? 0 : sum / load;
  }

  std::vector<Entity*> entities;  // with the current one
  double load = 0;
  Entity* current = nullptr;
  bool slice_is_over = false;
  Nanos charged_at{};
  unsigned ticks = 0;
};

class FairClass final : public SchedClass {
 public:
  explicit FairClass(Kernel& kernel)
      : kernel_(&kernel),
        queues_(kernel.cpu_count()),
        // As Linux scales it: 0.7 ms on one CPU, and 2.8 ms from eight on.
        slice_s_(0.7e-3 *
                 static_cast<double>(std::bit_width(std::min<size_t>(queues_.size(), 8)))) {}

  void add(Thread& thread, bool /*forked*/) override {
    entities_.resize(std::max(entities_.size(), thread.index + 1));
    entities_[thread.index] = {.thread = &thread, .weight = thread.weight()};
  }

  // An idle CPU, or else for a new thread the lightest, and for a woken one the lighter of its own
  // and its waker's.
  int select_cpu(Thread& thread, Wake wake) override {
    const int best = best_cpu(thread);
    if (queues_[best].entities.empty() || wake == Wake::kFork) {
      return best;
    }
    const int here = kernel_->this_cpu();
    const FairQueue& wakers = queues_[here];
    const bool waker_leaves = wake == Wake::kSync && wakers.current != nullptr;
    const double load = wakers.load - (waker_leaves ? wakers.current->weight : 0);
    return thread.allowed[here] && load < queues_[thread.cpu].load ? here : thread.cpu;
  }

  void enqueue(Thread& thread, bool woke) override {
    Entity& entity = entities_[thread.index];
    FairQueue& queue = queues_[thread.cpu];
    charge(queue);
    if (woke && entity.lag < 0) {
      // Linux keeps a thread that sleeps in debt on its queue, until the others have caught up.
      const double slept_s = to_seconds(kernel_->now() - entity.left_at);
      entity.lag = std::min(0.0, entity.lag + (slept_s / (queue.load + entity.weight)));
    }
    // Its own weight will pull the mean towards it, so it starts further out.
    const double lag = queue.entities.empty() ? 0 : entity.lag * (1 + (entity.weight / queue.load));
    entity.vruntime = queue.mean_vruntime() - lag;
    entity.deadline = entity.vruntime + (slice_s_ / entity.weight);
    queue.entities.push_back(&entity);
    queue.load += entity.weight;
    if (queue.current == nullptr || choose(queue) == &entity) {
      kernel_->resched(thread.cpu);
    }
  }

  void dequeue(Thread& thread) override {
    Entity& entity = entities_[thread.index];
    FairQueue& queue = queues_[thread.cpu];
    charge(queue);
    const double most = std::max(2 * slice_s_, to_seconds(Kernel::kTick)) / entity.weight;
    entity.lag = std::clamp(queue.mean_vruntime() - entity.vruntime, -most, most);
    entity.left_at = kernel_->now();
    std::erase(queue.entities, &entity);
    queue.load -= entity.weight;
    queue.current = queue.current == &entity ? nullptr : queue.current;
  }

  Thread* pick_next(int cpu) override {
    FairQueue& queue = queues_[cpu];
    charge(queue);
    if (const std::optional<int> better = better_cpu(cpu)) {
      move(*queue.current, *better);
    } else if (queue.entities.empty()) {
      pull(cpu);
    }
    queue.current = choose(queue);
    queue.slice_is_over = false;
    return queue.current != nullptr ? queue.current->thread : nullptr;
  }

  void tick(int cpu) override {
    constexpr unsigned kTicksPerBalance = 4;
    FairQueue& queue = queues_[cpu];
    charge(queue);
    if (++queue.ticks % kTicksPerBalance == 0) {
      push(cpu);
    }
    if ((queue.slice_is_over && queue.entities.size() > 1) || better_cpu(cpu)) {
      kernel_->resched(cpu);
    }
  }

 private:
  void charge(FairQueue& queue) const {
    const Nanos ran = kernel_->now() - std::exchange(queue.charged_at, kernel_->now());
    if (Entity* entity = queue.current) {
      entity->vruntime += to_seconds(ran) / entity->weight;
      if (entity->vruntime >= entity->deadline) {
        entity->deadline = entity->vruntime + (slice_s_ / entity->weight);
        queue.slice_is_over = queue.entities.size() > 1;
      }
    }
  }

  // The eligible thread with the earliest deadline. The current one keeps its slice while it is
  // eligible.
  static Entity* choose(const FairQueue& queue) {
    constexpr double kRounding = 1e-12;
    const double mean = queue.mean_vruntime() + kRounding;
    if (queue.current != nullptr && !queue.slice_is_over && queue.current->vruntime <= mean) {
      return queue.current;
    }
    const auto best = std::ranges::min_element(queue.entities, {}, [&](const Entity* entity) {
      return std::pair(entity->vruntime > mean, entity->deadline);
    });
    return best == queue.entities.end() ? nullptr : *best;
  }

  // A core to itself counts for most, and then the size of the core.
  [[nodiscard]] std::pair<bool, double> rank(int cpu) const {
    const std::optional<int> sibling = kernel_->cpus().sibling(cpu);
    return {!sibling || queues_[*sibling].entities.empty(), kernel_->cpus().capacity(cpu)};
  }

  // The lightest, then that of the highest rank, then the thread's own.
  [[nodiscard]] int best_cpu(const Thread& thread) const {
    const auto merit = [&](int cpu) {
      return std::pair(-queues_[cpu].load / kernel_->cpus().capacity(cpu), rank(cpu));
    };
    int best = thread.cpu;
    for (int cpu = 0; cpu < std::ssize(queues_); ++cpu) {
      best = thread.allowed[cpu] && merit(cpu) > merit(best) ? cpu : best;
    }
    return best;
  }

  // For a thread that has a CPU to itself: an idle one of a higher rank.
  [[nodiscard]] std::optional<int> better_cpu(int cpu) const {
    const FairQueue& queue = queues_[cpu];
    if (queue.entities.size() != 1 || queue.current == nullptr ||
        rank(cpu) == std::pair(true, 1.0)) {
      return std::nullopt;
    }
    const int best = best_cpu(*queue.current->thread);
    const bool is_better = queues_[best].entities.empty() && rank(best) > rank(cpu) &&
                           best != kernel_->cpus().sibling(cpu);
    return is_better ? std::optional(best) : std::nullopt;
  }

  void move(Entity& entity, int cpu) {
    dequeue(*entity.thread);
    entity.thread->cpu = cpu;
    enqueue(*entity.thread, false);
  }

  [[nodiscard]] bool waits(const Entity& entity) const {
    return kernel_->current(entity.thread->cpu) != entity.thread;
  }

  // For a CPU that would idle: takes a waiting thread from the heaviest queue that has one for it.
  void pull(int cpu) {
    Entity* taken = nullptr;
    double heaviest = 0;
    for (const FairQueue& queue : queues_) {
      if (queue.entities.size() > 1 && queue.load > heaviest) {
        const auto found = std::ranges::find_if(queue.entities, [&](const Entity* entity) {
          return waits(*entity) && entity->thread->allowed[cpu];
        });
        if (found != queue.entities.end()) {
          taken = *found;
          heaviest = queue.load;
        }
      }
    }
    if (taken != nullptr) {
      move(*taken, cpu);
    }
  }

  // Sends one waiting thread to a lighter CPU, if that narrows the gap between the two.
  void push(int cpu) {
    constexpr size_t kMostTries = 32;
    const FairQueue& queue = queues_[cpu];
    for (size_t i = 0; i < std::min(queue.entities.size(), kMostTries); ++i) {
      Entity& entity = *queue.entities[i];
      const int best = waits(entity) ? best_cpu(*entity.thread) : cpu;
      if (queues_[best].load + entity.weight < queue.load) {
        move(entity, best);
        return;
      }
    }
  }

  Kernel* kernel_;
  std::vector<FairQueue> queues_;
  std::deque<Entity> entities_;  // by Thread::index
  double slice_s_;
};

}  // namespace

std::unique_ptr<SchedClass> make_fair_class(Kernel& kernel) {
  return std::make_unique<FairClass>(kernel);
}

}  // namespace coolsched::machine
