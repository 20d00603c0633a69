// The same sheet on fewer or more cells.
#pragma once

#include <memory>

#include "planesde/sweep/tile.hpp"

namespace planesde {

// How many fine cells make one coarse cell, in each direction.
struct Factor {
  size_t rows, columns;
};

// Sums the increments over blocks of cells.
std::shared_ptr<Source> coarsened(std::shared_ptr<const Source> fine, Factor factor);

// Splits each cell into equal parts, with the law of a Brownian sheet given `coarse`. `fresh` is
// independent Brownian noise on the fine grid; each of its blocks is shifted to the right sum.
std::shared_ptr<Source> refined(std::shared_ptr<const Source> coarse,
                                std::shared_ptr<const Source> fresh, Factor factor);

}  // namespace planesde
