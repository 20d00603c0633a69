// Noise for lattices whose even and odd rows differ, as those of a wave with reflecting ends do.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "planesde/sweep/tile.hpp"

namespace planesde {

// For the even rows, and for the odd ones.
template <class Number>
using ByParity = std::array<std::vector<Number>, 2>;

// Entry j of a row is entry index[j] of that row of `source`, times weight[j].
std::shared_ptr<Source> rearranged(std::shared_ptr<const Source> source, ByParity<size_t> index,
                                   ByParity<double> weight);

// The first and the last entry of each odd row are multiplied by `factor`. The last one of each
// even row becomes zero.
std::shared_ptr<Source> scaled_at_ends(std::shared_ptr<const Source> source, double factor);

}  // namespace planesde
