// Output arrays as sinks.
#pragma once

#include <variant>

#include "bindings/views.hpp"
#include "planesde/statistics/functional.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde::bindings {

using Arrays = std::vector<Input>;
using Sources = std::vector<const Source*>;
using Out = std::optional<py::array>;
using Pairs = py::array_t<size_t, py::array::c_style | py::array::forcecast>;
using Points = std::optional<std::variant<const Functional*, Pairs>>;

inline std::vector<Node> to_nodes(const Pairs& array) {
  std::vector<Node> nodes;
  const auto pairs = array.unchecked<2>();
  require(pairs.shape(1) == 2, "Points are rows of (row, column).");
  for (py::ssize_t k = 0; k < pairs.shape(0); ++k) nodes.push_back({pairs(k, 0), pairs(k, 1)});
  return nodes;
}

// `out` gets all rows × columns entries of each path or, given `points`, just those, or
// the results of a functional.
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
  require(view.extent.rows == 1, "The output must have a single row.");
  if (const auto* functional = std::get_if<const Functional*>(&*points)) {
    require((*functional)->rows == rows && (*functional)->columns == columns,
            "The functional does not have the shape of the grid.");
    return std::make_unique<FunctionalSink>(**functional, view);
  }
  const std::vector<Node> nodes = to_nodes(std::get<Pairs>(*points));
  for (const Node& node : nodes) {
    require(node.row < rows && node.column < columns, "A point lies outside the grid.");
  }
  return std::make_unique<PointSink>(view, nodes);
}

}  // namespace planesde::bindings
