// Threads, progress and cancellation.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>

namespace planesde {

// Returns the number of processors this process may use, within what omp_set_num_threads has set on
// this thread. OMP_NUM_THREADS may ask for more.
std::size_t default_threads();

// A Control says how one call runs. `poll` is called on the calling thread about every 50 ms with
// the number of cells swept so far. An exception from it stops the run and reaches the caller.
class Control {
 public:
  using Poll = std::function<void(std::uint64_t cells)>;

  explicit Control(std::size_t threads = default_threads(), Poll poll = {});

  // Returns the number of threads worth starting for this much work, counted in operations on one
  // cell.
  std::size_t threads_for(double work) const;

 private:
  friend class Worker;
  friend class Team;

  void poll_if_due();

  std::size_t threads_;
  Poll poll_;
  std::atomic<std::uint64_t> cells_{0};
  std::chrono::steady_clock::time_point last_poll_;
};

class Team;

// A Worker is one thread's handle on a run.
class Worker {
 public:
  // Claims a task. Tasks are handed out in order.
  std::optional<std::size_t> next();

  // Reports finished cells that took about `cost` operations each. Throws if the run has stopped.
  void tick(std::size_t cells, std::size_t cost) {
    cells_ += cells;
    spend(cells * cost);
  }

  // Reports work that is no progress through the cells. Throws if the run has stopped.
  void spend(std::size_t operations) {
    work_ += operations;
    if (work_ >= kWorkBetweenChecks) check();
  }

  // Waits for a worker with an earlier task to raise `counter` to `target`. Returns its value.
  std::size_t wait_for(const std::atomic<std::size_t>& counter, std::size_t target);

  Control& control() const;

 private:
  friend class Team;
  static constexpr std::size_t kWorkBetweenChecks = 1 << 20;

  explicit Worker(Team& team) : team_(team) {}
  void check();

  Team& team_;
  std::size_t task_ = 0;
  std::size_t cells_ = 0;
  std::size_t work_ = 0;
};

// Runs `body` once on each of at most `threads` threads, which share the tasks 0 to tasks - 1. If
// tasks throw, the exception of the lowest one is rethrown, whatever the number of threads. One
// thread means the calling thread.
void run_team(Control& control, std::size_t threads, std::size_t tasks,
              const std::function<void(Worker&)>& body);

}  // namespace planesde
