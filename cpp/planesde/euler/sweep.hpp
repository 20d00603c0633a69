// Solves a System for every path of its noise.
//
// There are three ways to fill the lanes: with paths (path_sweep.hpp), with the short rows of many
// paths (short_sweep.hpp), and with the rows of one path (row_sweep.hpp). All give the same bits,
// and sweep() picks the fastest.
#pragma once

#include "planesde/euler/path_sweep.hpp"

namespace planesde {

// Sweeps all paths of `noise` once. `nodes` gets the states and `cells` the cell outputs; either
// may be null. Throws BlowUp.
void sweep(const System& system, const Source& noise, Sink* nodes, Sink* cells, Control& control);

// Does the same with further sources after the noise, which comes first in `io`.
void sweep(const System& system, const SweepIO& io, Control& control);

// Returns the plan that is estimated to be fastest for sweeping `system` over the first source.
Plan plan_for(const System& system, const SweepIO& io, const Control& control);

// A Sweeper sweeps the groups of one thread under a plan. It serves algorithms that sweep each
// group more than once.
class Sweeper {
 public:
  Sweeper(const System& system, SweepIO io, const Plan& plan);
  Sweeper(const Sweeper&) = delete;

  // Sweeps one group. The worker must be the same every time. Throws BlowUp.
  void run(Group group, Worker& worker);

 private:
  const System& system_;
  SweepIO io_;
  const Plan& plan_;
  std::optional<PathSweep> by_paths_;
};

}  // namespace planesde
