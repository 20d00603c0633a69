// The diamond scheme for the wave equation.
//
// The staggered wave lattice is drawn in python/planesde/_lattices/wave_mesh.py. Fronts count half
// steps in time, and positions count half steps in space. With u[n, p] a state on front n at
// position p, the stencil's equation holds with
//
//   new = u[n + 1, p],   left = u[n, p - 1],   right = u[n, p + 1],   below = u[n - 1, p].
//
// The cells that give front n + 1 make up row n.
#pragma once

#include "planesde/diamond/front_stepper.hpp"
#include "planesde/diamond/source_rows.hpp"

namespace planesde {

// The points of a front that are computed: `count` of them, at the positions first, first + 2 and
// so on.
struct Span {
  size_t first, count;
};

// The lattice has the positions 0 to L = 2 * cells. Odd fronts take the odd ones, and even fronts
// the even ones. Points outside a span keep their values, unless the boundary sets them:
//
//   boundary    span of front n                         after each front
//   free        {n, cells + 1 - n}
//   periodic    {n % 2, cells}                          u[L] = u[0], u[-1] = u[L - 1]
//   twisted     {n % 2, cells}                          the same, plus and minus `offsets`
//   Dirichlet   {1, cells} if odd, or {2, cells - 1}    u[0] and u[L] from `ends`
//   Neumann     {1, cells} if odd, or {0, cells + 1}    u[-1] = u[1], u[L + 1] = u[L - 1]
//
// A free lattice stands for the whole line. Its fronts narrow with the light cone, so it is padded
// with a `margin` at each end.
//
// A long run need not list all its fronts. Beyond the spans, the last two take turns, each with its
// ends and its front values.
struct WaveLattice {
  Stencil stencil;
  size_t cells;
  std::vector<Span> spans;  // of the fronts from 1 on
  bool periodic;            // whether the last position is the first; also set if twisted
  size_t margin;            // light-cone padding: even positions at each end that are not output
  Table initial;            // per field and position: front 0 at the even ones, front -1 at the odd
  Table ends;               // per field, if any: u[0] and u[L] after each span, in turn
  Table position_values;    // the stencil's tables: each has one number per position
  std::vector<double> offsets = {};  // per field, if any: u[L] - u[0] on a periodic lattice
  bool mirrored = false;  // whether both ends are Neumann ends; the name is a released one
  size_t repeats = 0;     // fronts beyond the spans

  // Returns the number of fronts that are computed, which is the number of rows of cells.
  size_t fronts() const { return spans.size() + repeats; }

  // Returns the number of cells in the longest row. Neumann ends have a half cell each, and so one
  // cell more.
  size_t columns() const { return mirrored ? cells + 1 : cells; }

  // Returns the entry of the spans, the ends and the front values that a row of cells takes.
  size_t entry(size_t row) const {
    return row < spans.size() ? row : spans.size() - 2 + (row - spans.size()) % 2;
  }

  // Released name, which new code does not use. See cpp/compat/README.md.
  size_t levels() const { return fronts(); }
};

// Sweeps all paths of the first source. The k-th point of front n + 1 takes cell (n, k) of the
// sources and of the cell sink. Row r of the node sink gets front 2 r, less the margins. In a
// BlowUp the row is the front, and the column is the position.
void sweep(const WaveLattice& lattice, const SweepIO& io, Control& control);

// Sweeps `forward` and records its cell outputs on a tape. Then sweeps `backward`, which has the
// same spans in reverse, with the tape from its last row down as the only source. The cell outputs
// of `backward` go to `cells`, in its own order of rows.
//
// This is how the adjoint is computed. Let l, r, b and s at (n, p) be the derivatives of u[n, p] in
// its left, right and lower neighbours and in its cell's noise. The derivative of a target in that
// noise is G[n, p] s[n, p], where
//
//   G[n, p] = (G r)[n + 1, p - 1] + (G l)[n + 1, p + 1] + (G b)[n + 2, p],
//
// plus the identity at the target itself. That is a diamond scheme running backwards in time.
//
// A BlowUp uses the forward numbering, and counts the states of `backward` after those of
// `forward`.
void adjoint(const WaveLattice& forward, const WaveLattice& backward,
             const std::vector<const Source*>& sources, Sink& cells, Control& control);

}  // namespace planesde
