// A scalar wave equation with any update rule, for C++ callers. See diamond/wave_lattice.hpp for
// systems.
//
// The lattice has the positions 0, 1, ..., 2 * cells. Even levels live on the even positions and
// odd levels on the odd ones. A point of level n + 1 follows from its two neighbours on level n and
// from the point below it on level n - 1.
#pragma once

#include "planesde/runtime/team.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {

enum class Boundary {
  free,      // each level is one position shorter at both ends
  periodic,  // the last position is the first
  dirichlet  // the two ends keep their initial values
};

// The program's inputs are the left and right neighbours, the point below, the noise, the row
// values and the column values. Its one output is the new point.
struct WaveSystem {
  Program program;
  Boundary boundary;
  size_t cells, levels;
  size_t margin;                // even positions at each end that are not output
  std::vector<double> initial;  // per position: level 0 on the even ones, level -1 on the odd
  Table row_values;             // one number per level
  Table column_values;          // one number per position
};

// The k-th point computed for level n + 1 takes cell (n, k) of the noise. Row r of `nodes` gets
// level 2 r, less the margins. In a BlowUp the row is the level and the column the position.
void solve_wave(const WaveSystem& system, const Source& noise, Sink& nodes, Control& control);

}  // namespace planesde
