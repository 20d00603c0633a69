#include "planesde/runtime/team.hpp"

#include <omp.h>
#include <sched.h>

#include <algorithm>
#include <condition_variable>
#include <cstdlib>
#include <exception>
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

// Under OMP_PROC_BIND, OpenMP has tied the first thread to one place, and a new thread inherits
// that. This lets it run in all of the places.
void leave_the_callers_place() {
#ifdef __linux__
  if (omp_get_proc_bind() == omp_proc_bind_false) return;
  cpu_set_t all;
  CPU_ZERO(&all);
  for (int place = 0; place < omp_get_num_places(); ++place) {
    int processors[CPU_SETSIZE];
    const int count = omp_get_place_num_procs(place);
    if (count > CPU_SETSIZE) return;
    omp_get_place_proc_ids(place, processors);
    for (int k = 0; k < count; ++k) CPU_SET(processors[k], &all);
  }
  sched_setaffinity(0, sizeof all, &all);
#endif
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
    std::vector<std::thread> members;
    if (threads > 1) start(members, threads);
    if (members.empty()) {
      inline_ = true;
      work();
    } else {
      supervise(members);
    }
    if (error_) std::rethrow_exception(error_);
  }

 private:
  friend class Worker;

  // The threads wait at the gate until all have started. They are no OpenMP threads, because
  // libgomp ends the process when it cannot start one. If the system refuses any, their stacks have
  // left no room to work in, so half as many are tried. A result does not depend on their number.
  void start(std::vector<std::thread>& members, std::size_t threads) {
    members.reserve(threads);
    while (threads > 1) {
      std::unique_lock gate(mutex_);
      try {
        while (members.size() < threads) members.emplace_back([this] { serve(); });
        working_ = threads;
        return;
      } catch (const std::exception&) {  // std::system_error or std::bad_alloc
        gate.unlock();
        for (std::thread& member : members) member.join();
        threads = members.size() / 2;
        members.clear();
      }
    }
  }

  void serve() {
    std::unique_lock lock(mutex_);
    if (working_ == 0) return;
    lock.unlock();
    leave_the_callers_place();
    work();
    lock.lock();
    if (--working_ == 0) finished_.notify_one();
  }

  // The caller stays free to poll. No thread outlives the run, so none is missed by a forked child.
  void supervise(std::vector<std::thread>& members) {
    const auto finishes_soon = [&] {
      std::unique_lock lock(mutex_);
      return finished_.wait_for(lock, kPollInterval / 2, [&] { return working_ == 0; });
    };
    try {
      do {
        control_.poll_if_due();
      } while (!finishes_soon());
    } catch (...) {
      fail(0);
    }
    for (std::thread& member : members) member.join();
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
  std::condition_variable finished_;
  std::size_t working_ = 0;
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
