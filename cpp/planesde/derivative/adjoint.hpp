// The adjoint of Euler's scheme: a forward sweep records a tape, and a backward sweep reads it.
//
// Let A[i,j] be the derivative of the increment of cell (i, j) in the state at node (i, j), and
// sigma[i,j] its derivative in the cell's noise. The derivative of the far corner in that noise is
// G[i,j] sigma[i,j], where
//
//   G[i,j] = I + the sum of G[k,l] A[k,l] over k > i and l > j.
//
// The tape holds A and sigma. Seen from the far corner, G follows the same kind of recursion as the
// solution, so it is a System too. Forward derivatives need no code of their own: they are further
// states of the forward system.
#pragma once

#include "planesde/runtime/team.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {

// The cell outputs of `forward` are the only source of `backward`, whose cell (i, j) is the forward
// cell (rows - 1 - i, columns - 1 - j). The sinks belong to `backward` and use its numbering. Each
// thread holds the tape of one group of paths. A BlowUp uses the forward numbering, and counts the
// states of `backward` after those of `forward`.
void adjoint(const System& forward, const System& backward, const Source& noise, Sink* nodes,
             Sink* cells, Control& control);

// Does the same with further sources of `forward` after the noise.
void adjoint(const System& forward, const System& backward,
             const std::vector<const Source*>& sources, Sink* nodes, Sink* cells, Control& control);

}  // namespace planesde
