// The increments of a Brownian sheet, made row by row and never stored.
#pragma once

#include <algorithm>
#include <vector>

#include "planesde/sweep/tile.hpp"

namespace planesde {

// Cell (i, j) has the variance ds[i] * dt[j]. Its increment is a pure function of (key, path,
// component, i, j): Philox turns (key, path, component, i) into a xoroshiro128++ state, whose j-th
// word the ziggurat turns into a normal. Path 0 of this source is path `first_path` of the key.
// With more `rows` than ds has steps, the last step repeats.
class BrownianNoise : public Source {
 public:
  BrownianNoise(std::uint64_t key, std::uint64_t first_path, size_t paths,
                const std::vector<double>& ds, const std::vector<double>& dt, size_t components,
                size_t rows = 0);

  std::unique_ptr<Reader> reader(Worker& worker) const final;

 protected:
  bool uniform_ = false;

 private:
  class RowStreams;

  double root_ds(size_t row) const { return root_ds_[std::min(row, root_ds_.size() - 1)]; }

  std::uint64_t key_, first_path_;
  std::vector<double> root_ds_, root_dt_;
  bool equal_columns_;
  const double* layer_widths_;
};

// UniformNoise reads the same streams as numbers that are uniform in (0, 1).
class UniformNoise final : public BrownianNoise {
 public:
  UniformNoise(std::uint64_t key, std::uint64_t first_path, Extent extent);
};

}  // namespace planesde
