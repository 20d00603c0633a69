// The diamond scheme, apart from the shape of its lattice.
//
//            new            front n + 1
//      left       right     front n
//           below           front n - 1
//
// These four points are the corners of one cell. A front is what the scheme computes in one step:
// an anti-diagonal of the plane, or the points of a wave at one time, half a time step after those
// before. The points of a front do not depend on each other.
#pragma once

#include "planesde/sweep/system.hpp"

namespace planesde {

// Each point holds `carried` fields and then `states` fields. A state follows
//
//   new - left - right + below = (a + b) * c + d * e + (left + right - 2 below) * f.
//
// The left side is the mixed difference, and left + right - 2 below is the damping difference.
//
// For example, take u_tt + gamma u_t = v² u_xx + drift(u) + sigma(u) noise. Let tau be the time
// between two fronts, and p = gamma tau / 2. A cell has the area A = 2 v tau² and the noise
// increment dW. Then
//
//   a = drift(left),    c = A / (4 v (1 + p)),    d = dW (sigma(left) + sigma(right)) / 2,
//   b = drift(right),   e = 1 / (2 v (1 + p)),    f = -p / (1 + p).
//
// The outputs of the program `cell` are these six terms for each state, and then any number of cell
// outputs. The terms e and f must be constants or front values. States are updated in order and in
// place, so a term must not be an earlier state's own input.
//
// The program `node` runs at the new point, and its outputs are the carried fields there. They hold
// coefficients such as drift(new), which are then evaluated once and not by both cells that read
// them.
//
// Both programs have the same inputs: for each field the left, the right and its own point, then
// the components of the sources, the front values, and the lattice's own tables. A state's own
// point is the one below for `cell`, and the new one for `node`.
struct Stencil {
  static constexpr size_t kTerms = 6;  // a to f
  static constexpr size_t kLast = 3;   // the index of d, the last term that may vary within a front

  Program cell, node;
  size_t carried, states;
  // The front values: each has one number per front. "Level" is the released word for a front.
  Table level_values;

  size_t fields() const { return carried + states; }
  size_t cell_outputs() const { return cell.outputs.size() - kTerms * states; }
  // Returns roughly the number of operations per cell.
  size_t cost() const { return cell.cost() + node.cost(); }
  // Returns whether either program has a callback.
  bool calls() const { return !cell.callbacks.empty() || !node.callbacks.empty(); }
};

// Throws std::invalid_argument unless the parts fit a lattice with this many fronts and tables.
void validate(const Stencil& stencil, const SweepIO& io, size_t fronts, size_t tables);

}  // namespace planesde
