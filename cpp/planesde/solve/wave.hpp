// A scalar wave equation with any update rule, for C++ callers. Python does not call this. Systems,
// damping and the other boundaries need the WaveLattice of diamond/wave_lattice.hpp, which also
// defines fronts and positions.
//
// The lattice has the positions 0, 1, ..., 2 * cells, and
//
//   u[n + 1, p] = program(u[n, p - 1], u[n, p + 1], u[n - 1, p], noise, row values, column values).
#pragma once

#include "planesde/runtime/team.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {

enum class Boundary {
  free,      // each front is one position shorter at both ends
  periodic,  // the last position is the first
  dirichlet  // the two ends keep their initial values
};

// The program's inputs are the left and right neighbours, the point below, the noise, the row
// values and the column values. Its one output is the new point.
struct WaveSystem {
  Program program;
  Boundary boundary;
  size_t cells;
  size_t levels;  // fronts to compute; "level" is the released word for a front
  size_t margin;  // light-cone padding: even positions at each end that are not output
  std::vector<double> initial;  // per position: front 0 on the even ones, front -1 on the odd
  Table row_values;             // one number per front
  Table column_values;          // one number per position
};

// The k-th point computed for front n + 1 takes cell (n, k) of the noise. Row r of `nodes` gets
// front 2 r, less the margins. In a BlowUp the row is the front and the column the position.
void solve_wave(const WaveSystem& system, const Source& noise, Sink& nodes, Control& control);

}  // namespace planesde
