// How paths are spread over lanes and threads. The choice never changes a result.
#pragma once

#include <algorithm>
#include <optional>

#include "planesde/runtime/team.hpp"
#include "planesde/simd/pack.hpp"

namespace planesde {

// Consecutive paths that are swept together.
struct Group {
  size_t first, size;
};

// A Plan divides the paths into groups, and the groups among threads.
struct Plan {
  size_t paths;
  size_t cells;             // of noise, per path
  size_t group_size;        // a multiple of kLanes, or 1 if a path fills the lanes by itself
  size_t threads;           // that take groups
  size_t threads_per_path;  // more than 1 only if `threads` and `group_size` are 1

  // Returns how many paths a thread claims at once. On small grids that is up to 64 groups, so that
  // claiming them takes little of the time.
  size_t paths_per_task() const {
    return group_size * std::clamp<size_t>(4096 / (cells + 1), 1, 64);
  }
};

// The groups that fall to one worker.
class Groups {
 public:
  Groups(const Plan& plan, Worker& worker) : plan_(plan), worker_(worker) {}

  // Returns the next group, or nothing once all have been claimed.
  std::optional<Group> next() {
    if (first_ == end_) {
      const auto task = worker_.next();
      if (!task) return std::nullopt;
      first_ = *task * plan_.paths_per_task();
      end_ = std::min(first_ + plan_.paths_per_task(), plan_.paths);
    }
    const Group group{first_, std::min(plan_.group_size, end_ - first_)};
    first_ += group.size;
    return group;
  }

 private:
  const Plan& plan_;
  Worker& worker_;
  size_t first_ = 0, end_ = 0;
};

// Runs body(groups, worker) once on each thread of the plan.
template <class Body>
void run_plan(const Plan& plan, Control& control, Body body) {
  const size_t tasks = (plan.paths + plan.paths_per_task() - 1) / plan.paths_per_task();
  run_team(control, plan.threads, tasks, [&](Worker& worker) {
    Groups groups(plan, worker);
    body(groups, worker);
  });
}

}  // namespace planesde
