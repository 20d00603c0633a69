#include "planesde/sweep/arrays.hpp"

#include <algorithm>
#include <cstdlib>
#include <stdexcept>
#include <tuple>

#include "planesde/runtime/dispatch.hpp"

namespace planesde {
namespace {

// Returns whether all lanes are full and contiguous in memory, as the transposing kernels need.
bool transposable(const Tile& tile, ptrdiff_t stride) {
  return std::abs(stride) == 1 &&
         std::ranges::all_of(tile.count, [&](size_t count) { return count == tile.width; });
}

void read_view(const ArrayView& view, size_t component, const Tile& tile, Pack* out) {
  const double* runs[kLanes] = {};
  for (size_t k = 0; k < kLanes; ++k) {
    if (tile.count[k] > 0) runs[k] = view.at(tile.path[k], tile.row[k], tile.column[k], component);
  }
  const ptrdiff_t stride = view.column_stride;
  if (transposable(tile, stride)) return kernels().interleave(runs, stride, out, tile.width);
  for (size_t k = 0; k < kLanes; ++k) {
    for (size_t j = 0; j < tile.count[k]; ++j) out[j].lane[k] = runs[k][ptrdiff_t(j) * stride];
  }
}

class ArrayReader final : public Reader {
 public:
  explicit ArrayReader(const ArrayView& view) : view_(view) {}

  void read(const Tile& tile, Pack* out, size_t pitch) override {
    for (size_t c = 0; c < view_.extent.components; ++c) read_view(view_, c, tile, out + c * pitch);
  }

 private:
  const ArrayView& view_;
};

}  // namespace

ArrayView ArrayView::packed(double* data, Extent extent) {
  const auto column = ptrdiff_t(extent.components);
  const auto row = column * ptrdiff_t(extent.columns);
  return {data, extent, row * ptrdiff_t(extent.rows), row, column, 1};
}

ArrayView ArrayView::planar(double* data, Extent extent) {
  const auto row = ptrdiff_t(extent.columns);
  const auto path = row * ptrdiff_t(extent.rows);
  return {data, extent, path, row, 1, path * ptrdiff_t(extent.paths)};
}

ArrayView ArrayView::reversed() const {
  ArrayView view = *this;
  if (extent.rows > 0 && extent.columns > 0 && extent.components > 0) {
    view.data = at(first_path, extent.rows - 1, extent.columns - 1);
  }
  view.row_stride = -row_stride;
  view.column_stride = -column_stride;
  return view;
}

ArrayView ArrayView::upside_down() const {
  ArrayView view = *this;
  if (extent.rows > 0 && extent.columns > 0 && extent.components > 0) {
    view.data = at(first_path, extent.rows - 1, 0);
  }
  view.row_stride = -row_stride;
  return view;
}

Array::Array(Extent extent)
    : Source(extent),
      storage_(new double[extent.paths * extent.rows * extent.columns * extent.components]),
      view_(ArrayView::planar(storage_.get(), extent)) {}

std::unique_ptr<Reader> Array::reader(Worker&) const {
  return std::make_unique<ArrayReader>(view_);
}

void Array::write(const Tile& tile, const Operand* components) {
  const ptrdiff_t stride = view_.column_stride;
  const bool whole = transposable(tile, stride);
  for (size_t c = 0; c < view_.extent.components; ++c) {
    double* runs[kLanes] = {};
    for (size_t k = 0; k < kLanes; ++k) {
      if (tile.count[k] > 0) runs[k] = view_.at(tile.path[k], tile.row[k], tile.column[k], c);
    }
    const Operand from = components[c];
    if (whole && from.step == kLanes) {
      kernels().deinterleave(from.data, runs, stride, tile.width);
      continue;
    }
    for (size_t k = 0; k < kLanes; ++k) {
      for (size_t j = 0; j < tile.count[k]; ++j) {
        runs[k][ptrdiff_t(j) * stride] = from.data[j * from.step + k];
      }
    }
  }
}

PointSink::PointSink(ArrayView view, const std::vector<Node>& nodes) : view_(view) {
  if (view.extent.columns != nodes.size()) {
    throw std::invalid_argument("A PointSink needs one column of output per node.");
  }
  for (const Node& node : nodes) entries_.push_back({node, entries_.size()});
  std::ranges::sort(entries_, [](const Entry& a, const Entry& b) {
    return std::tie(a.node.row, a.node.column) < std::tie(b.node.row, b.node.column);
  });
}

std::vector<PointSink::Entry>::const_iterator PointSink::first_from(Node node) const {
  return std::partition_point(entries_.begin(), entries_.end(), [&](const Entry& entry) {
    return std::tie(entry.node.row, entry.node.column) < std::tie(node.row, node.column);
  });
}

bool PointSink::wants(size_t first, size_t last) const {
  const auto entry = first_from({first, 0});
  return entry != entries_.end() && entry->node.row <= last;
}

void PointSink::write(const Tile& tile, const Operand* components) {
  // The paths of a full pack share one search, which shows on small grids.
  const size_t together = !tile.one_path() && tile.count[kLanes - 1] > 0 ? kLanes : 1;
  for (size_t k = 0; k < kLanes; k += together) {
    if (tile.count[k] == 0) continue;
    for (auto entry = first_from({tile.row[k], tile.column[k]}); entry != entries_.end(); ++entry) {
      const size_t j = entry->node.column - tile.column[k];
      if (entry->node.row != tile.row[k] || j >= tile.count[k]) break;
      for (size_t c = 0; c < view_.extent.components; ++c) {
        const double* from = components[c].data + j * components[c].step + k;
        double* to = view_.at(tile.path[k], 0, entry->position, c);
        for (size_t p = 0; p < together; ++p) to[ptrdiff_t(p) * view_.path_stride] = from[p];
      }
    }
  }
}

void SumSink::write(const Tile& tile, const Operand* components) {
  for (size_t c = 0; c < view_.extent.components; ++c) {
    const Operand from = components[c];
    const size_t lanes = tile.count[1] == 0 ? 1 : kLanes;  // a single path may have no other lanes
    Pack sum{};
    for (size_t k = 0; k < kLanes && tile.count[k] > 0; ++k) {
      sum.lane[k] = *view_.at(tile.path[k], 0, 0, c);
    }
    for (size_t j = 0; j < tile.width; ++j) {
      for (size_t k = 0; k < lanes; ++k) sum.lane[k] += from.data[j * from.step + k];
    }
    for (size_t k = 0; k < kLanes && tile.count[k] > 0; ++k) {
      *view_.at(tile.path[k], 0, 0, c) = sum.lane[k];
    }
  }
}

void read_shared(const double* values, size_t row_stride, const Tile& tile, Pack* out) {
  if (tile.level && (row_stride == 0 || tile.row[0] == tile.row[kLanes - 1])) {
    return kernels().broadcast(values + tile.row[0] * row_stride + tile.column[0], out, tile.width);
  }
  read_view({const_cast<double*>(values), {}, 0, ptrdiff_t(row_stride), 1, 0}, 0, tile, out);
}

}  // namespace planesde
