// Whole fields in memory, for comparing with plain loops.
#pragma once

#include <vector>

#include "planesde/euler/sweep.hpp"
#include "planesde/noise/brownian.hpp"
#include "planesde/sweep/arrays.hpp"

namespace planesde {

inline BrownianNoise noise_on(size_t paths, size_t rows, size_t columns, size_t first_path = 0) {
  return {7,
          first_path,
          paths,
          std::vector(rows, 1.0 / double(rows)),
          std::vector(columns, 1.0 / double(columns)),
          1};
}

// Of a source with one component.
inline Array increments_of(const Source& noise) {
  const Extent extent = noise.extent();
  const System copy{ProgramBuilder(1).finish({0}), extent.rows, extent.columns, {}, {}, {}, {}, {}};
  Array out(extent);
  Control control(2);
  sweep(copy, noise, nullptr, &out, control);
  return out;
}

inline double entry(const Array& array, size_t path, size_t i, size_t j) {
  return *array.view().at(path, i, j);
}

template <class Visit>
void for_each_entry(const Extent& extent, Visit visit) {
  for (size_t path = 0; path < extent.paths; ++path) {
    for (size_t i = 0; i < extent.rows; ++i) {
      for (size_t j = 0; j < extent.columns; ++j) visit(path, i, j);
    }
  }
}

}  // namespace planesde
