// The interfaces between a sweep and its data.
//
// A sweep is one pass over the cells of a lattice. It reads numbers for each cell, such as the
// noise, from sources, and hands its results to sinks. Both exchange blocks, which are runs of
// packs (simd/pack.hpp). A tile says where on the grid each lane of a block lies.
#pragma once

#include <cstdint>
#include <memory>

#include "planesde/runtime/team.hpp"
#include "planesde/simd/pack.hpp"

namespace planesde {

// Lane k covers count[k] columns, from column[k] on, in row[k] of path[k]. A count of zero marks an
// idle lane. The lanes hold either consecutive paths in one row, or rows of one path that do not
// decrease from lane to lane.
//
// A tile is aligned if its busy lanes come first and all cover the same columns.
struct Tile {
  std::uint64_t path[kLanes]{}, row[kLanes]{};
  size_t column[kLanes]{}, count[kLanes]{};
  size_t width = 0;  // packs in the block
  // Whether the tile is aligned. This released name has nothing to do with multilevel Monte Carlo.
  bool level = true;

  // Whether the lanes hold rows of one path, and not consecutive paths.
  bool one_path() const { return path[0] == path[1]; }

  // Makes the first `lanes` lanes cover `n` columns from `first` on.
  void cover(size_t lanes, size_t first, size_t n) {
    for (size_t k = 0; k < kLanes; ++k) {
      column[k] = first;
      count[k] = k < lanes ? n : 0;
    }
    width = n;
  }

  // Puts all lanes in the row `index`.
  void set_rows(size_t index) {
    for (auto& r : row) r = index;
  }

  // Gives the lanes consecutive paths, from `first` on.
  void set_paths(size_t first) {
    for (size_t k = 0; k < kLanes; ++k) path[k] = first + k;
  }
};

// A Reader is one thread's position in a source. Each lane must read a row from column 0 on,
// without gaps, because a row may be a stream of random numbers.
class Reader {
 public:
  virtual ~Reader() = default;

  // Reads the cells that `tile` covers. Component c of the cell in column tile.column[k] + j goes
  // to lane k of out[c * pitch + j], for j < tile.width. What lies beyond a lane's count is
  // unspecified.
  virtual void read(const Tile& tile, Pack* out, size_t pitch) = 0;

  // Reads `rows` whole rows of a pack of paths, beginning with the row of the tile `first`. Row r
  // goes to out + r * row_pitch, laid out as by read().
  virtual void read_rows(const Tile& first, size_t rows, Pack* out, size_t row_pitch,
                         size_t pitch) {
    Tile tile = first;
    for (size_t r = 0; r < rows; ++r) {
      read(tile, out + r * row_pitch, pitch);
      tile.set_rows(tile.row[0] + 1);
    }
  }

  // Returns the given row of the pack of paths from `path` on, if the source has it in memory, and
  // otherwise null. The components of a row follow each other, then the rows, and then the packs of
  // paths.
  virtual const Pack* in_place(size_t /*path*/, size_t /*row*/) const { return nullptr; }
};

// The shape of a source or of an array.
struct Extent {
  size_t paths, rows, columns, components;
  bool operator==(const Extent&) const = default;
};

// A Source gives numbers for each cell of each path: noise, or what an earlier sweep recorded.
class Source {
 public:
  explicit Source(Extent extent) : extent_(extent) {}
  virtual ~Source() = default;

  const Extent& extent() const { return extent_; }

  // Returns a new reader for the thread of `worker`, to which it may report long work. Several
  // threads may call this at once. The source and the worker must outlive the reader.
  virtual std::unique_ptr<Reader> reader(Worker& worker) const = 0;

  // Returns the work of reading one cell, relative to that of drawing one cell of white noise. It
  // guides the choice of a plan and never changes a result.
  virtual double cost() const { return 1.0; }

  // Returns whether its readers take only aligned tiles, with one path in each lane. "Level" is the
  // released word for aligned; programs override this function, so it keeps that name.
  virtual bool needs_level_tiles() const { return false; }

  // Returns whether it is made from whole rows of other sources. The rows of a tile must then be
  // consecutive.
  virtual bool resampled() const { return false; }

 private:
  Extent extent_;
};

// A Sink takes numbers for each node or each cell. Threads write disjoint tiles at the same time.
class Sink {
 public:
  virtual ~Sink() = default;

  // Returns how many numbers it takes at each node or cell.
  virtual size_t components() const = 0;

  // Returns whether it takes anything from the rows `first` to `last`, both included. If not, a
  // sweep may skip writing them.
  virtual bool wants(size_t first, size_t last) const = 0;

  // Takes the nodes or cells that `tile` covers. `components` has components() entries. For j <
  // tile.count[k], component c of lane k in column tile.column[k] + j is
  //
  //   components[c].data[j * components[c].step + k].
  //
  // The numbers are valid only during the call.
  virtual void write(const Tile& tile, const Operand* components) = 0;

  // Returns whether it takes only whole rows, in order, with one path in each lane.
  virtual bool needs_whole_rows() const { return false; }

  // Returns whether it has all that it needs of a path whose first row it has taken. A sweep may
  // then leave out the path's later rows, and does not report a blow-up in them.
  virtual bool is_done(size_t /*path*/) const { return false; }

  // A sink that remembers anything between tiles returns a new sink, to which the thread of
  // `worker` writes in its place. The others return null.
  virtual std::unique_ptr<Sink> for_thread(Worker&) const { return nullptr; }
};

}  // namespace planesde
