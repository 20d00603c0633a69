// Euler's sweep for many paths. Each lane holds one path, so each step of the running sum of a row
// (see stepper.hpp) is one vector addition.
#pragma once

#include "planesde/euler/stepper.hpp"
#include "planesde/sweep/plan.hpp"

namespace planesde {

// A PathSweep is one thread's workspace. It holds a single row of nodes.
class PathSweep {
 public:
  PathSweep(const System& system, const SweepIO& io, Worker& worker);

  // Sweeps a group of at most kLanes paths. Throws BlowUp.
  void run(Group group);

  // Sweeps again a path that is known to blow up, and throws the BlowUp that says where.
  [[noreturn]] void locate_blow_up(size_t path);

 private:
  void start(Group group);
  void advance_row(size_t row);
  void write_row(size_t row);

  const System& system_;
  const SweepIO& io_;
  Worker& worker_;
  size_t block_;      // packs in a block
  size_t pitch_;      // nodes in a row
  size_t cost_;       // operations per cell
  size_t lanes_ = 0;  // paths in the current group
  Stepper stepper_;
  Tile tile_;
  std::vector<Pack> row_;
  std::vector<size_t> wanted_rows_;
};

}  // namespace planesde
