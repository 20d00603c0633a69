#include "planesde/runtime/team.hpp"

#include <omp.h>
#include <pthread.h>

#include <algorithm>
#include <cstdlib>
#include <exception>
#include <future>
#include <mutex>
#include <thread>
#include <vector>

namespace planesde {
namespace {

constexpr std::chrono::milliseconds kPollInterval{50};

// About 0.3 ms of work, a few times the cost of starting a thread.
constexpr double kWorkPerThread = 1 << 20;

// Unwinds a worker whose run has failed elsewhere.
struct Stopped {};

// libgomp ends the process if it cannot start a thread, so they are tried out first, with one to
// spare. If the system refuses any, their stacks have left no room to work in, so half will do.
//
// A std::thread frees its state as it ends, for which glibc may set aside 64 MB for good. That
// could take the very room that was found, so these threads touch no heap.
std::size_t startable(std::size_t threads) {
  const auto pass = [](void* gate) -> void* {
    const std::lock_guard passing(*static_cast<std::mutex*>(gate));
    return nullptr;
  };
  std::vector<pthread_t> trial;
  std::mutex gate;
  try {
    trial.reserve(threads);
  } catch (const std::bad_alloc&) {
    return 1;
  }
  {
    const std::lock_guard closed(gate);
    pthread_t thread;
    while (trial.size() < threads && pthread_create(&thread, nullptr, pass, &gate) == 0) {
      trial.push_back(thread);
    }
  }
  for (const pthread_t thread : trial) pthread_join(thread, nullptr);
  return trial.size() == threads ? threads : std::max<std::size_t>(trial.size() / 2, 1);
}

}  // namespace

std::size_t default_threads() {
  // OpenMP's own default is the number of processors at the start, which may have shrunk since.
  const char* asked = std::getenv("OMP_NUM_THREADS");
  int threads = std::min(omp_get_max_threads(), omp_get_thread_limit());
  if (asked == nullptr || *asked == '\0') threads = std::min(threads, omp_get_num_procs());
  return std::size_t(std::max(1, threads));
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
    if (threads <= 1 || !supervise(threads)) {
      inline_ = true;
      work();
    }
    if (error_) std::rethrow_exception(error_);
  }

 private:
  friend class Worker;

  // The OpenMP region opens on a thread of its own. That leaves the caller free to poll, and the
  // OpenMP pool ends with that thread: a pool owned by the caller would hang a forked child.
  // Returns false if not even that thread can be had.
  bool supervise(std::size_t threads) {
    std::future<void> finished;
    try {
      finished = std::async(std::launch::async, [&] {
        const int team = int(startable(threads));
#pragma omp parallel num_threads(team)
        work();
      });
    } catch (const std::system_error&) {
      return false;
    }
    try {
      do {
        control_.poll_if_due();
      } while (finished.wait_for(kPollInterval / 2) != std::future_status::ready);
    } catch (...) {
      fail(0);
      finished.wait();
    }
    return true;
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
  bool inline_ = false;
  std::atomic<std::size_t> end_, next_{0};
  std::mutex mutex_;
  std::exception_ptr error_;
};

std::optional<std::size_t> Worker::next() {
  const std::size_t task = team_.next_.fetch_add(1, std::memory_order_relaxed);
  if (task >= team_.end_) return std::nullopt;
  task_ = task;
  return task;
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
