// Where the lanes of a block lie on the grid, and the interfaces that feed and drain a sweep.
#pragma once

#include <cstdint>
#include <memory>

#include "planesde/runtime/team.hpp"
#include "planesde/simd/pack.hpp"

namespace planesde {

// Lane k covers count[k] columns from column[k] on, in row[k] of path[k]. Rows do not decrease from
// lane to lane. A count of zero marks an idle lane. A tile is `level` if its busy lanes come first
// and all cover the same columns. The lanes hold consecutive paths in one row, or rows of one path.
struct Tile {
  std::uint64_t path[kLanes]{}, row[kLanes]{};
  size_t column[kLanes]{}, count[kLanes]{};
  size_t width = 0;  // packs in the block
  bool level = true;

  bool one_path() const { return path[0] == path[1]; }

  // Makes the first `lanes` lanes cover `n` columns from `first` on.
  void cover(size_t lanes, size_t first, size_t n) {
    for (size_t k = 0; k < kLanes; ++k) {
      column[k] = first;
      count[k] = k < lanes ? n : 0;
    }
    width = n;
  }

  void set_rows(size_t index) {
    for (auto& r : row) r = index;
  }

  void set_paths(size_t first) {
    for (size_t k = 0; k < kLanes; ++k) path[k] = first + k;
  }
};

// One thread's position in a source. Each lane reads a row from column 0 on, without gaps.
class Reader {
 public:
  virtual ~Reader() = default;
  // Writes component c to out[c * pitch + j], for j < tile.width.
  virtual void read(const Tile& tile, Pack* out, size_t pitch) = 0;
  // Reads `rows` whole rows of a pack of paths, from the tile's own on, `row_pitch` apart.
  virtual void read_rows(const Tile& first, size_t rows, Pack* out, size_t row_pitch,
                         size_t pitch) {
    Tile tile = first;
    for (size_t r = 0; r < rows; ++r, tile.set_rows(tile.row[0] + 1))
      read(tile, out + r * row_pitch, pitch);
  }
  // A row of the pack of paths from `path` on, if the source holds it in memory. The components of
  // a row follow each other, then the rows, and then the packs of paths.
  virtual const Pack* in_place(size_t /*path*/, size_t /*row*/) const { return nullptr; }
};

struct Extent {
  size_t paths, rows, columns, components;
  bool operator==(const Extent&) const = default;
};

// Numbers per cell: noise, or what an earlier sweep recorded.
class Source {
 public:
  explicit Source(Extent extent) : extent_(extent) {}
  virtual ~Source() = default;

  const Extent& extent() const { return extent_; }
  virtual std::unique_ptr<Reader> reader(Worker& worker) const = 0;
  // The cells of noise that are drawn for each of this source's.
  virtual double cost() const { return 1.0; }
  virtual bool needs_level_tiles() const { return false; }
  // Whether it is made from whole rows of other sources. The rows of a tile must then be
  // consecutive.
  virtual bool resampled() const { return false; }

 private:
  Extent extent_;
};

// Takes numbers per node or per cell. Threads write disjoint tiles at the same time.
class Sink {
 public:
  virtual ~Sink() = default;
  virtual size_t components() const = 0;
  // Whether anything is wanted from the rows `first` to `last`.
  virtual bool wants(size_t first, size_t last) const = 0;
  virtual void write(const Tile& tile, const Operand* components) = 0;
  // Whether it takes only whole rows, in order, with one path in each lane.
  virtual bool needs_whole_rows() const { return false; }
  // What a thread writes to in its place, if it keeps anything between tiles.
  virtual std::unique_ptr<Sink> for_thread(Worker&) const { return nullptr; }
};

}  // namespace planesde
