// Sources and sinks that are arrays in memory.
#pragma once

#include <vector>

#include "planesde/sweep/tile.hpp"

namespace planesde {

// A strided view with the axes (path, row, column, component). Strides count doubles.
struct ArrayView {
  double* data;
  Extent extent;
  ptrdiff_t path_stride, row_stride, column_stride, component_stride;
  size_t first_path = 0;  // the number of the path at `data`

  // Views `data` in C order, with the components innermost, as results are stored.
  static ArrayView packed(double* data, Extent extent);
  // Views `data` with the components outermost. Rows are then contiguous, which is the fastest
  // layout for scratch space.
  static ArrayView planar(double* data, Extent extent);

  // Views the same entries with the rows and the columns running backwards.
  ArrayView reversed() const;
  // Views the same entries with only the rows running backwards.
  ArrayView upside_down() const;

  double* at(size_t path, size_t row, size_t column, size_t component = 0) const {
    return data + ptrdiff_t(path - first_path) * path_stride + ptrdiff_t(row) * row_stride +
           ptrdiff_t(column) * column_stride + ptrdiff_t(component) * component_stride;
  }
};

// An Array is both a source and a sink. It reads and writes every entry of a view.
class Array final : public Source, public Sink {
 public:
  explicit Array(ArrayView view) : Source(view.extent), view_(view) {}
  // This Array owns planar storage, which starts out undefined.
  explicit Array(Extent extent);

  const ArrayView& view() const { return view_; }
  // Renumbers the paths from `path` on, so that one array can serve group after group.
  void start_at_path(size_t path) { view_.first_path = path; }

  std::unique_ptr<Reader> reader(Worker& worker) const override;
  size_t components() const override { return view_.extent.components; }
  bool wants(size_t, size_t) const override { return true; }
  void write(const Tile& tile, const Operand* components) override;

 private:
  std::unique_ptr<double[]> storage_;
  ArrayView view_;
};

// The indices of a lattice point.
struct Node {
  size_t row, column;
};

// Stores the k-th of the chosen nodes in column k of row 0 of a view.
class PointSink final : public Sink {
 public:
  PointSink(ArrayView view, const std::vector<Node>& nodes);

  size_t components() const override { return view_.extent.components; }
  bool wants(size_t first, size_t last) const override;
  void write(const Tile& tile, const Operand* components) override;

 private:
  struct Entry {
    Node node;
    size_t position;
  };
  std::vector<Entry>::const_iterator first_from(Node node) const;

  ArrayView view_;
  std::vector<Entry> entries_;  // sorted by row, then by column
};

// Adds every entry of a path to entry (0, 0) of that path in a view, in the order of the sweep.
// Each tile must hold a path only once.
class SumSink final : public Sink {
 public:
  explicit SumSink(ArrayView view) : view_(view) {}

  size_t components() const override { return view_.extent.components; }
  bool wants(size_t, size_t) const override { return true; }
  void write(const Tile& tile, const Operand* components) override;

 private:
  ArrayView view_;
};

// Copies numbers that all paths share into the lanes of a tile. With a `row_stride` of zero, all
// rows share them too.
void read_shared(const double* values, size_t row_stride, const Tile& tile, Pack* out);

}  // namespace planesde
