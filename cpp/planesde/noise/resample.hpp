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

// A CoarseningMap says which coarse cell each fine cell lies in.
//
// Band n, the fine rows from bands[n] up to bands[n + 1], lies in coarse row n. On the wave lattice
// it also reaches into row n + 1, whose cells are then numbered on from `columns`. Fine row r takes
// pattern r modulo their number, which names the coarse cell of each of its columns.
//
// The share q of a fine cell in the area of its coarse cell is
//
//   q = coarse_scale[its coarse row] * row_weight[its row] * column_weight[its column].
struct CoarseningMap {
  size_t columns;  // coarse
  std::vector<size_t> bands;
  std::vector<std::vector<std::uint32_t>> patterns;
  std::vector<double> coarse_scale, row_weight, column_weight;

  // Returns the map for equal blocks of equal cells.
  static CoarseningMap of(Extent fine, Factor factor);
};

// Returns the noise whose increment in a coarse cell is W = the sum of w[k], over the increments
// w[k] of its fine cells.
std::shared_ptr<Source> coarsened(std::shared_ptr<const Source> fine, Factor factor);
std::shared_ptr<Source> coarsened(std::shared_ptr<const Source> fine,
                                  std::shared_ptr<const CoarseningMap> map);

// Returns white noise on the fine cells, conditioned on the increments W of `coarse`. With z the
// increments of `fresh`, which is independent white noise on the fine cells, fine cell k gets
//
//   w[k] = z[k] + q[k] (W - the sum of z over the coarse cell),
//
// where q[k] is its share of the area. This is the construction of a Brownian bridge.
std::shared_ptr<Source> refined(std::shared_ptr<const Source> coarse,
                                std::shared_ptr<const Source> fresh, Factor factor);
std::shared_ptr<Source> refined(std::shared_ptr<const Source> coarse,
                                std::shared_ptr<const Source> fresh,
                                std::shared_ptr<const CoarseningMap> map);

// Returns the antithetic counterpart of the increments w of `fine`, whose sums W are `coarse`:
//
//   w'[k] = 2 q[k] W - w[k].
//
// This reflects w in its conditional mean q[k] W. So w' has the same law and the same sums as w,
// and the opposite detail within each coarse cell.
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
