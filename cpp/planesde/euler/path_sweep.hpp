// The plan for many paths: one path in each lane, so the running sum of a row is a plain add.
#pragma once

#include "planesde/euler/stepper.hpp"
#include "planesde/sweep/plan.hpp"

namespace planesde {

// One thread's workspace: a single row of nodes.
class PathSweep {
 public:
  PathSweep(const System& system, const SweepIO& io, Worker& worker);

  // Throws BlowUp.
  void run(Group group);

  // Sweeps a path that is known to blow up, to find where.
  [[noreturn]] void locate_blow_up(size_t path);

 private:
  void start(Group group);
  void advance_row(size_t row);
  void write_row(size_t row);

  const System& system_;
  const SweepIO& io_;
  Worker& worker_;
  size_t block_, pitch_, cost_, lanes_ = 0;
  Stepper stepper_;
  Tile tile_;
  std::vector<Pack> row_;
  std::vector<size_t> wanted_rows_;
};

}  // namespace planesde
