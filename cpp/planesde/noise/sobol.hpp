// Normals on a few cells, from scrambled Sobol points.
#pragma once

#include <vector>

#include "planesde/sweep/tile.hpp"

namespace planesde {

// A path's increments, in the order of their rows, are the entries of leftᵀ Z right. Z has standard
// normal entries, one for each dimension of the points and each component.
struct SobolBasis {
  size_t rows, columns, components;  // of the cells
  std::vector<double> left, right;   // square, by rows; their sides multiply to rows * columns
  std::vector<std::uint32_t> rank;   // per entry of Z: it takes dimension rank * components + c
  // Per bit of a point's index, the direction number of each dimension. Its first binary digit is
  // in the lowest bit.
  std::vector<std::vector<std::uint32_t>> directions;
};

// Path p is point p / replicates of replicate p % replicates. Each replicate has its own nested
// scrambling of each dimension, so every point is uniform and the replicates are independent. The
// bits are the same on every processor.
std::shared_ptr<Source> sobol(std::shared_ptr<const SobolBasis> basis, std::uint64_t key,
                              size_t replicates, std::uint64_t first_path, size_t paths);

}  // namespace planesde
