// Whole rows of a source, for the readers that work a row at a time for all lanes together.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "planesde/sweep/arrays.hpp"

namespace planesde {

// A RowOf names one row of some consecutive paths or, for one path, that row and others at equal
// distances.
struct RowOf {
  size_t path = 0;   // the first one
  size_t lanes = 0;  // that are busy
  size_t row = 0;    // the first one
  bool one_path = false;

  // Returns the row that an aligned tile lies in.
  static RowOf tile(const Tile& tile) {
    size_t busy = kLanes;
    while (busy > 0 && tile.count[busy - 1] == 0) --busy;
    return {tile.path[0], busy, tile.row[0], tile.one_path()};
  }
  // Returns another row of the same paths.
  RowOf at(size_t other) const { return {path, lanes, other, one_path}; }
  bool operator==(const RowOf&) const = default;

  // Returns each lane's entry of a table by rows, if the rows of one path lie `distance` apart.
  Pack entries(const std::vector<double>& table, size_t distance) const {
    Pack pack = splat(table[row]);
    for (size_t k = 1; one_path && k < lanes; ++k) pack.lane[k] = table[row + k * distance];
    return pack;
  }

  // Makes `tile` cover the first `columns` columns of this row.
  void place(Tile& tile, size_t distance, size_t columns) const {
    tile.set_paths(path);
    tile.set_rows(row);
    for (size_t k = 1; one_path && k < kLanes; ++k) {
      tile.path[k] = path;
      tile.row[k] += k * distance;
    }
    if (tile.width != columns || RowOf::tile(tile).lanes != lanes) tile.cover(lanes, 0, columns);
  }
};

// Rows caches the latest few rows that were read from a source. A row holds one component after
// another.
class Rows {
 public:
  // The rows of one path that share a pack lie `distance` apart.
  Rows(const Source& source, size_t capacity, size_t distance, Worker& worker)
      : worker_(worker),
        reader_(source.reader(worker)),
        distance_(distance),
        columns_(source.extent().columns),
        size_(columns_ * source.extent().components),
        cached_(capacity),
        storage_(capacity * size_) {}

  const Pack* operator[](RowOf wanted) {
    if (const Pack* row = reader_->in_place(wanted.path, wanted.row)) return row;
    const size_t slot = wanted.row % cached_.size();
    if (cached_[slot] != wanted) {
      wanted.place(tile_, distance_, columns_);
      reader_->read(tile_, &storage_[slot * size_], columns_);
      cached_[slot] = wanted;
      worker_.spend(4 * kLanes * size_);  // one coarse row can take long
    }
    return &storage_[slot * size_];
  }

 private:
  Worker& worker_;
  std::unique_ptr<Reader> reader_;
  size_t distance_;
  size_t columns_;
  size_t size_;  // packs in a row
  Tile tile_;
  std::vector<RowOf> cached_;
  std::vector<Pack> storage_;
};

// Serves any tile of consecutive rows of one path from a reader of whole rows. That reader takes
// kLanes bands of `height` rows at once, one band in each lane. Other tiles go straight to it.
class BandWindow final : public Reader {
 public:
  BandWindow(std::unique_ptr<Reader> whole_rows, Extent extent, size_t height, Worker& worker)
      : whole_rows_(std::move(whole_rows)), extent_(extent), height_(height), worker_(worker) {}

  void read(const Tile& tile, Pack* out, size_t pitch) override {
    if (!tile.one_path()) return whole_rows_->read(tile, out, pitch);
    const size_t first = tile.row[0], end = std::min(first + kLanes, extent_.rows);
    if (tile.path[0] != path_ || first < first_ || end > end_) fill(tile.path[0], first / height_);
    from_window_->read(in_window(tile), out, pitch);
  }

 private:
  Tile in_window(Tile tile) const {
    for (size_t k = 0; k < kLanes; ++k) {
      tile.path[k] = 0;
      tile.row[k] -= first_;
    }
    return tile;
  }

  void fill(size_t path, size_t band) {
    const size_t columns = extent_.columns;
    if (!window_) {
      // The spare pack keeps rows of a power of two out of each other's cache sets.
      window_.emplace(Extent{1, kLanes * height_, columns + kLanes, extent_.components});
      from_window_ = window_->reader(worker_);
      packs_.resize(extent_.components * columns);
      for (size_t c = 0; c < extent_.components; ++c) {
        components_.push_back(varying(&packs_[c * columns]));
      }
    }
    const size_t lanes = std::min(kLanes, extent_.rows / height_ - band);
    path_ = path;
    first_ = band * height_;
    end_ = first_ + lanes * height_;
    Tile tile;
    for (size_t row = first_; row < first_ + height_; ++row) {
      RowOf{path, lanes, row, true}.place(tile, height_, columns);
      whole_rows_->read(tile, packs_.data(), columns);
      window_->write(in_window(tile), components_.data());
    }
  }

  std::unique_ptr<Reader> whole_rows_, from_window_;
  Extent extent_;
  size_t height_;
  Worker& worker_;
  size_t path_ = 0;
  size_t first_ = 0, end_ = 0;  // the rows in the window
  std::optional<Array> window_;
  std::vector<Pack> packs_;
  std::vector<Operand> components_;
};

}  // namespace planesde
