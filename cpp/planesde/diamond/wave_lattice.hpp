// The diamond scheme on a lattice of space-time, for the wave equation.
#pragma once

#include "planesde/diamond/front_stepper.hpp"
#include "planesde/diamond/source_rows.hpp"

namespace planesde {

// The points that a front computes: `count` of them, from the position `first` on.
struct Span {
  size_t first, count;
};

// The lattice has the positions 0 to 2 * cells, and its fronts take the odd and the even ones in
// turn. Points outside a span keep their values, unless the lattice is periodic or has `ends`.
//
// A long run need not list all its fronts: beyond the spans, their last two take turns, each with
// its ends and its front values.
struct WaveLattice {
  Stencil stencil;
  size_t cells;
  std::vector<Span> spans;  // of the fronts from 1 on
  bool periodic;            // the last position is the first
  size_t margin;            // even positions at each end that are not output
  Table initial;            // per field and position: the two fronts before the first span
  Table ends;               // per field, if any: the first and last position after each span
  Table position_values;    // each has one number per position
  // Per field, if any: what a periodic lattice adds from the first position to the last.
  std::vector<double> offsets = {};
  bool mirrored = false;  // the point beyond each end equals the one inside it
  size_t repeats = 0;     // fronts beyond the spans

  size_t fronts() const { return spans.size() + repeats; }
  size_t columns() const { return cells + mirrored; }  // of the cells
  // The span of a row of cells.
  size_t entry(size_t row) const {
    return row < spans.size() ? row : spans.size() - 2 + (row - spans.size()) % 2;
  }

  // Released name, which new code does not use. See cpp/compat/README.md.
  size_t levels() const { return fronts(); }
};

// The k-th point of span n takes cell (n, k) of the sources, and of the cell sink. Row r of the
// node sink gets front 2 r, less the margins. In a BlowUp the row is the front and the column the
// position.
void sweep(const WaveLattice& lattice, const SweepIO& io, Control& control);

// Like the adjoint in the plane. The cell outputs of `forward` are the only source of `backward`,
// which has the same spans in reverse.
void adjoint(const WaveLattice& forward, const WaveLattice& backward,
             const std::vector<const Source*>& sources, Sink& cells, Control& control);

}  // namespace planesde
