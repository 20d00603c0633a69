// Solves a System for every path of its noise.
#pragma once

#include "planesde/euler/path_sweep.hpp"

namespace planesde {

// One forward sweep over all paths of `noise`. Either sink may be null. Throws BlowUp.
void sweep(const System& system, const Source& noise, Sink* nodes, Sink* cells, Control& control);

// The same with further sources after the noise, which comes first in `io`.
void sweep(const System& system, const SweepIO& io, Control& control);

// The fastest plan for sweeping `system` over the first of the sources.
Plan plan_for(const System& system, const SweepIO& io, const Control& control);

// One thread's means of sweeping groups under a plan, for algorithms that sweep more than once.
class Sweeper {
 public:
  Sweeper(const System& system, SweepIO io, const Plan& plan);
  Sweeper(const Sweeper&) = delete;

  // Takes the same worker every time. Throws BlowUp.
  void run(Group group, Worker& worker);

 private:
  const System& system_;
  SweepIO io_;
  const Plan& plan_;
  std::optional<PathSweep> by_paths_;
};

}  // namespace planesde
