// A sink for chosen times of a long run.
#pragma once

#include <map>

#include "planesde/sweep/arrays.hpp"

namespace planesde {

// Stores the k-th of the chosen rows in row k of a view. All lanes of a tile must share their row.
class SliceSink final : public Sink {
 public:
  SliceSink(ArrayView view, const std::vector<size_t>& rows) : out_(view) {
    for (const size_t row : rows) places_.emplace(row, places_.size());
  }

  size_t components() const override { return out_.components(); }
  bool wants(size_t first, size_t last) const override {
    const auto place = places_.lower_bound(first);
    return place != places_.end() && place->first <= last;
  }
  void write(const Tile& tile, const Operand* components) override {
    Tile moved = tile;
    for (auto [place, end] = places_.equal_range(tile.row[0]); place != end; ++place) {
      moved.set_rows(place->second);
      out_.write(moved, components);
    }
  }

 private:
  Array out_;
  std::multimap<size_t, size_t> places_;
};

}  // namespace planesde
