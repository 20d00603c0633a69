// Noise for lattices whose even and odd rows differ, as those of a wave with reflecting ends do.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "planesde/sweep/tile.hpp"

namespace planesde {

// One list for the even rows, and one for the odd rows.
template <class Number>
using ByParity = std::array<std::vector<Number>, 2>;

// Returns the noise out[i, j] = weight[i % 2][j] * source[i, index[i % 2][j]].
std::shared_ptr<Source> rearranged(std::shared_ptr<const Source> source, ByParity<size_t> index,
                                   ByParity<double> weight);

// Returns `source` with the first and the last entry of each odd row multiplied by `factor`, and
// the last entry of each even row set to zero. With Neumann ends the former are half cells, for
// which the factor is sqrt(1 / 2), and the latter is no cell at all.
std::shared_ptr<Source> scaled_at_ends(std::shared_ptr<const Source> source, double factor);

}  // namespace planesde
