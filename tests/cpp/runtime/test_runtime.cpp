#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "check.hpp"
#include "planesde/runtime/team.hpp"

using namespace planesde;

TEST(every_task_runs_once) {
  std::vector<std::atomic<int>> runs(1000);
  Control control(4);
  run_team(control, 4, runs.size(), [&](Worker& worker) {
    while (const auto task = worker.next()) ++runs[*task];
  });
  for (const auto& count : runs) CHECK(count == 1);
}

TEST(the_lowest_failing_task_is_reported) {
  Control control(4);
  const auto error = check::thrown<std::runtime_error>([&] {
    run_team(control, 4, 100, [](Worker& worker) {
      while (const auto task = worker.next()) {
        if (*task == 5) std::this_thread::sleep_for(std::chrono::milliseconds(20));
        if (*task >= 5) throw std::runtime_error(std::to_string(*task));
      }
    });
  });
  CHECK(error && std::string(error->what()) == "5");
}

TEST(a_poll_on_the_calling_thread_stops_busy_and_waiting_workers) {
  for (const size_t threads : {1, 3}) {
    const auto caller = std::this_thread::get_id();
    Control control(threads, [&](std::uint64_t) {
      CHECK(std::this_thread::get_id() == caller);
      throw std::runtime_error("stop");
    });
    const std::atomic<size_t> never{0};
    CHECK(check::thrown<std::runtime_error>([&] {
      run_team(control, threads, 3, [&](Worker& worker) {
        if (worker.next() != 0u) worker.wait_for(never, 1);
        for (;;) worker.tick(1000, 1000);
      });
    }));
  }
}
