#include "bindings/sinks.hpp"
#include "planesde/diamond/diamonds.hpp"
#include "planesde/diamond/wave_lattice.hpp"
#include "planesde/sweep/slices.hpp"

namespace planesde::bindings {
namespace {

// An output with a single cell a path takes the sum over the cells.
std::unique_ptr<Sink> cell_sink(const WaveLattice& lattice, const Source& noise, const Out& out) {
  if (out && out->ndim() == 4 && out->shape(1) == 1 && out->shape(2) == 1) {
    require(size_t(out->shape(0)) == noise.extent().paths, "The sums need one entry per path.");
    return std::make_unique<SumSink>(view_of(*out));
  }
  return sink_for(out, std::nullopt, noise, lattice.fronts(), lattice.columns());
}

// A flat list of points names whole rows.
std::unique_ptr<Sink> node_sink(const WaveLattice& lattice, const Source& noise, const Out& out,
                                const Points& points) {
  const size_t columns = lattice.cells + 1 - 2 * lattice.margin;
  const Pairs* rows = points ? std::get_if<Pairs>(&*points) : nullptr;
  if (!out || rows == nullptr || rows->ndim() != 1) {
    return sink_for(out, points, noise, lattice.fronts() / 2 + 1, columns);
  }
  sink_for(out, std::nullopt, noise, size_t(rows->size()), columns);  // which checks the output
  return std::make_unique<SliceSink>(view_of(*out),
                                     std::vector(rows->data(), rows->data() + rows->size()));
}

void sweep_wave(const WaveLattice& lattice, const Sources& sources, const Out& nodes,
                const Points& points, const Out& cells, size_t threads,
                const py::object& progress) {
  const auto at_nodes = node_sink(lattice, *sources.at(0), nodes, points);
  const auto at_cells = cell_sink(lattice, *sources.at(0), cells);
  Control control = control_for(threads, progress);
  const WithoutGil release;
  sweep(lattice, {sources, at_nodes.get(), at_cells.get()}, control);
}

void sweep_diamonds(const Diamonds& system, const Sources& sources, const py::array& nodes,
                    const Points& points, size_t threads, const py::object& progress) {
  const auto sink = sink_for(nodes, points, *sources.at(0), system.rows + 1, system.columns + 1);
  Control control = control_for(threads, progress);
  const WithoutGil released;
  sweep(system, {sources, sink.get(), nullptr}, control);
}

void adjoint_wave(const WaveLattice& forward, const WaveLattice& backward, const Sources& sources,
                  const py::array& cells, size_t threads, const py::object& progress) {
  const auto at_cells = cell_sink(backward, *sources.at(0), cells);
  Control control = control_for(threads, progress);
  const WithoutGil release;
  adjoint(forward, backward, sources, *at_cells, control);
}

}  // namespace

void bind_diamond(py::module_& module) {
  py::class_<Stencil>(module, "Stencil")
      .def(py::init([](const Program& cell, const Program& node, size_t states,
                       const Arrays& front_values) {
             return Stencil{cell, node, node.outputs.size(), states, to_table(front_values)};
           }),
           "cell"_a, "node"_a, "states"_a, "front_values"_a);

  py::class_<WaveLattice>(module, "WaveLattice")
      .def(py::init([](const Stencil& stencil, size_t cells, const Input& spans, bool periodic,
                       size_t margin, const Arrays& initial, const Arrays& ends,
                       const Arrays& position_values, const Input& offsets, bool mirrored,
                       size_t repeats) {
             std::vector<Span> listed;
             for (py::ssize_t k = 0; k < spans.shape(0); ++k) {
               listed.push_back({size_t(spans.at(k, 0)), size_t(spans.at(k, 1))});
             }
             return WaveLattice{stencil,
                                cells,
                                listed,
                                periodic,
                                margin,
                                to_table(initial),
                                to_table(ends),
                                to_table(position_values),
                                to_vector(offsets),
                                mirrored,
                                repeats};
           }),
           "stencil"_a, "cells"_a, "spans"_a, "periodic"_a, "margin"_a, "initial"_a, "ends"_a,
           "position_values"_a, "offsets"_a, "reflecting"_a, "repeats"_a);

  py::class_<Diamonds>(module, "Diamonds")
      .def(py::init([](const Stencil& stencil, size_t rows, size_t columns, const Arrays& s_axis,
                       const Arrays& t_axis, const std::array<Arrays, 2>& tables) {
             return Diamonds{stencil,
                             rows,
                             columns,
                             to_table(s_axis),
                             to_table(t_axis),
                             to_table(tables[0]),
                             to_table(tables[1])};
           }),
           "stencil"_a, "rows"_a, "columns"_a, "s_axis"_a, "t_axis"_a, "tables"_a);

  module.def("sweep_diamonds", &sweep_diamonds, "system"_a, "sources"_a, "nodes"_a, "points"_a,
             "threads"_a, "progress"_a);
  module.def("sweep_wave", &sweep_wave, "lattice"_a, "sources"_a, "nodes"_a, "points"_a, "cells"_a,
             "threads"_a, "progress"_a);
  module.def("adjoint_wave", &adjoint_wave, "forward"_a, "backward"_a, "sources"_a, "cells"_a,
             "threads"_a, "progress"_a);
}

}  // namespace planesde::bindings
