// A forward sweep that records a tape, then a backward sweep that reads it.
//
// Seen from the target, the adjoint recursion G[i,j] = I + sum of G A over the cells beyond (i, j)
// is the same recursion as the forward one, so it is a System too. Forward derivatives need no code
// of their own: they are further states of the forward system.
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

// The same with further sources of `forward` after the noise.
void adjoint(const System& forward, const System& backward,
             const std::vector<const Source*>& sources, Sink* nodes, Sink* cells, Control& control);

}  // namespace planesde
