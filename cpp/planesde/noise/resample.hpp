// The same noise on fewer or more cells.
#pragma once

#include <memory>
#include <vector>

#include "planesde/sweep/tile.hpp"

namespace planesde {

// How many fine cells make one coarse cell, in each direction.
struct Factor {
  size_t rows, columns;
};

// Which coarse cell each fine cell lies in.
//
// Band n, the fine rows from bands[n] up to bands[n + 1], lies in coarse row n. On the lattice of a
// wave it also reaches into row n + 1, whose cells are then numbered on from `columns`. Fine row r
// takes pattern r modulo their number, which names the coarse cell of each of its columns.
//
// A fine cell's share of its coarse cell's area is coarse_scale[its coarse row] *
// row_weight[its row] * column_weight[its column].
struct CoarseningMap {
  size_t columns;  // coarse
  std::vector<size_t> bands;
  std::vector<std::vector<std::uint32_t>> patterns;
  std::vector<double> coarse_scale, row_weight, column_weight;

  // Equal blocks of equal cells.
  static CoarseningMap of(Extent fine, Factor factor);
};

// Sums the increments over each coarse cell.
std::shared_ptr<Source> coarsened(std::shared_ptr<const Source> fine, Factor factor);
std::shared_ptr<Source> coarsened(std::shared_ptr<const Source> fine,
                                  std::shared_ptr<const CoarseningMap> map);

// Splits each cell, with the law of white noise given `coarse`. `fresh` is independent white noise
// on the fine cells; those of each coarse cell are shifted to the right sum.
std::shared_ptr<Source> refined(std::shared_ptr<const Source> coarse,
                                std::shared_ptr<const Source> fresh, Factor factor);
std::shared_ptr<Source> refined(std::shared_ptr<const Source> coarse,
                                std::shared_ptr<const Source> fresh,
                                std::shared_ptr<const CoarseningMap> map);

// The antithetic opposite of `fine`, whose sums are `coarse`: it has the same sums, and the
// opposite detail within each coarse cell.
std::shared_ptr<Source> antithetic(std::shared_ptr<const Source> coarse,
                                   std::shared_ptr<const Source> fine,
                                   std::shared_ptr<const CoarseningMap> map);

// Released names, which new code does not use. See cpp/compat/README.md.
using Merging = CoarseningMap;
inline std::shared_ptr<Source> mirrored(std::shared_ptr<const Source> coarse,
                                        std::shared_ptr<const Source> fine,
                                        std::shared_ptr<const CoarseningMap> map) {
  return antithetic(std::move(coarse), std::move(fine), std::move(map));
}

}  // namespace planesde
