// The diamond scheme in the plane. A front is an anti-diagonal of the grid.
#pragma once

#include "planesde/diamond/stencil.hpp"

namespace planesde {

// The stencil's equation holds in each cell (i, j), with
//
//   new = Y[i+1,j+1],   left = Y[i,j+1],   right = Y[i+1,j],   below = Y[i,j].
//
// That cell takes entry i + j of the front values. The stencil's tables are the row values and then
// the column values.
struct Diamonds {
  Stencil stencil;
  size_t rows, columns;  // cells
  Table s_axis, t_axis;  // per field: Y[i, 0] for i <= rows, Y[0, j] for j <= columns
  Table row_values, column_values;
};

// Sweeps all paths of the first source. `io` must have no cell sink. Throws BlowUp.
void sweep(const Diamonds& system, const SweepIO& io, Control& control);

}  // namespace planesde
