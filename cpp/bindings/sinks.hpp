// Output arrays as sinks.
#pragma once

#include "bindings/views.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde::bindings {

using Arrays = std::vector<Input>;
using Sources = std::vector<const Source*>;
using Out = std::optional<py::array>;
using Points = std::optional<py::array_t<size_t, py::array::c_style | py::array::forcecast>>;

// `out` gets all rows × columns entries of each path or, given `points`, just those.
inline std::unique_ptr<Sink> sink_for(const Out& out, const Points& points, const Source& noise,
                                      size_t rows, size_t columns) {
  if (!out) return nullptr;
  const ArrayView view = view_of(*out);
  require(out->writeable() && view.extent.paths == noise.extent().paths,
          "The output must be writeable and have one entry per path.");
  if (!points) {
    require(view.extent.rows == rows && view.extent.columns == columns,
            "The output does not have the shape of the grid.");
    return std::make_unique<Array>(view);
  }
  std::vector<Node> nodes;
  const auto pairs = points->unchecked<2>();
  require(pairs.shape(1) == 2 && view.extent.rows == 1, "Points are rows of (row, column).");
  for (py::ssize_t k = 0; k < pairs.shape(0); ++k) {
    require(pairs(k, 0) < rows && pairs(k, 1) < columns, "A point lies outside the grid.");
    nodes.push_back({pairs(k, 0), pairs(k, 1)});
  }
  return std::make_unique<PointSink>(view, nodes);
}

}  // namespace planesde::bindings
