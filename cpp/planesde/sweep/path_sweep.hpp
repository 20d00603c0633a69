// The plan for many paths: one path in each lane, so the running sum of a row is a plain add.
#pragma once

#include "planesde/sweep/plan.hpp"
#include "planesde/sweep/stepper.hpp"

namespace planesde {

// One thread's workspace: a single row of nodes.
class PathSweep {
 public:
  PathSweep(const System& system, const Ports& ports);

  // Throws BlowUp.
  void run(Group group, Worker& worker);

  // Sweeps a path that is known to blow up, to find where.
  [[noreturn]] void locate_blow_up(size_t path, Worker& worker);

 private:
  void start(Group group);
  void advance_row(size_t row, Worker& worker);
  void write_row(size_t row);

  const System& system_;
  const Ports& ports_;
  size_t block_, pitch_, lanes_ = 0;
  Stepper stepper_;
  Tile tile_;
  std::vector<Pack> row_;
};

}  // namespace planesde
