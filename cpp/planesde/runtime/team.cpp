#include "planesde/runtime/team.hpp"

#include <omp.h>

#include <algorithm>
#include <cstdlib>
#include <exception>
#include <future>
#include <limits>
#include <mutex>
#include <thread>

namespace planesde {
namespace {

constexpr std::chrono::milliseconds kPollInterval{50};

// About 0.3 ms of work, a few times the cost of starting a thread.
constexpr double kWorkPerThread = 1 << 20;

// Unwinds a worker whose run has failed elsewhere.
struct Stopped {};

}  // namespace

std::size_t default_threads() {
  const bool set = std::getenv("OMP_NUM_THREADS") != nullptr;
  return std::size_t(std::max(1, set ? omp_get_max_threads() : omp_get_num_procs()));
}

Control::Control(std::size_t threads, Poll poll)
    : threads_(std::max<std::size_t>(threads, 1)),
      poll_(std::move(poll)),
      last_poll_(std::chrono::steady_clock::now()) {}

std::size_t Control::threads_for(double work) const {
  return std::size_t(std::clamp(work / kWorkPerThread, 1.0, double(threads_)));
}

void Control::poll_if_due() {
  if (!poll_ || std::chrono::steady_clock::now() - last_poll_ < kPollInterval) return;
  poll_(cells_.load(std::memory_order_relaxed));
  last_poll_ = std::chrono::steady_clock::now();
}

class Team {
 public:
  Team(Control& control, std::size_t tasks, const std::function<void(Worker&)>& body)
      : control_(control), body_(body), end_(tasks) {}

  void run(std::size_t threads) {
    inline_ = threads <= 1;
    if (inline_) {
      work();
    } else {
      supervise(int(threads));
    }
    if (error_) std::rethrow_exception(error_);
  }

 private:
  friend class Worker;

  // The OpenMP region opens on a thread of its own. That leaves the caller free to poll, and the
  // OpenMP pool ends with that thread: a pool owned by the caller would hang a forked child.
  void supervise(int threads) {
    auto finished = std::async(std::launch::async, [&] {
#pragma omp parallel num_threads(threads)
      work();
    });
    try {
      do {
        control_.poll_if_due();
      } while (finished.wait_for(kPollInterval / 2) != std::future_status::ready);
    } catch (...) {
      fail(0);
      finished.wait();
    }
  }

  void work() {
    Worker worker(*this);
    try {
      body_(worker);
      worker.check();
    } catch (const Stopped&) {
    } catch (...) {
      fail(worker.task_);
    }
  }

  // Keeps the current exception and stops the tasks from `task` on. Earlier ones run to their end.
  void fail(std::size_t task) {
    const std::lock_guard lock(mutex_);
    if (error_ && task >= end_) return;
    error_ = std::current_exception();
    end_ = std::min(task, end_.load());
  }

  Control& control_;
  const std::function<void(Worker&)>& body_;
  bool inline_ = true;
  std::atomic<std::size_t> end_, next_{0};
  std::mutex mutex_;
  std::exception_ptr error_;
};

std::optional<std::size_t> Worker::next() {
  const std::size_t task = team_.next_.fetch_add(1, std::memory_order_relaxed);
  if (task >= team_.end_) return std::nullopt;
  return task_ = task;
}

Control& Worker::control() const { return team_.control_; }

void Worker::check() {
  team_.control_.cells_.fetch_add(cells_, std::memory_order_relaxed);
  cells_ = work_ = 0;
  if (task_ >= team_.end_) throw Stopped{};
  if (team_.inline_) team_.control_.poll_if_due();
}

std::size_t Worker::wait_for(const std::atomic<std::size_t>& counter, std::size_t target) {
  for (unsigned spins = 1;; ++spins) {
    const std::size_t value = counter.load(std::memory_order_acquire);
    if (value >= target) return value;
    if (spins % 4096 == 0) {
      check();
      std::this_thread::yield();
    }
  }
}

void run_team(Control& control, std::size_t threads, std::size_t tasks,
              const std::function<void(Worker&)>& body) {
  Team(control, tasks, body).run(std::min(threads, tasks));
}

}  // namespace planesde
