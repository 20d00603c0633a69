// The diamond scheme in the plane. A front is an anti-diagonal of the grid.
#pragma once

#include "planesde/diamond/stencil.hpp"

namespace planesde {

// Cell (i, j) lies on front i + j. Its left point is node (i, j + 1) and its right point node
// (i + 1, j). The stencil's tables are the row values and then the column values.
struct Diamonds {
  Stencil stencil;
  size_t rows, columns;  // cells
  Table s_axis, t_axis;  // per field: Y[i, 0] for i <= rows, Y[0, j] for j <= columns
  Table row_values, column_values;
};

// Takes no cell sink. Throws BlowUp.
void sweep(const Diamonds& system, const SweepIO& io, Control& control);

}  // namespace planesde
