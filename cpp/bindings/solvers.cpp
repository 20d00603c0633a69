#include "bindings/views.hpp"
#include "planesde/derivative/adjoint.hpp"
#include "planesde/derivative/series.hpp"
#include "planesde/solve/picard.hpp"
#include "planesde/solve/wave.hpp"
#include "planesde/sweep/sweep.hpp"

namespace planesde::bindings {
namespace {

using Arrays = std::vector<Input>;
using Out = std::optional<py::array>;
using Points = std::optional<py::array_t<size_t, py::array::c_style | py::array::forcecast>>;

// `out` gets all rows × columns entries of each path or, given `points`, just those.
std::unique_ptr<Sink> sink_for(const Out& out, const Points& points, const Source& noise,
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

std::unique_ptr<Sink> node_sink(const System& system, const Source& noise, const Out& out,
                                const Points& points) {
  return sink_for(out, points, noise, system.rows + 1, system.columns + 1);
}

std::unique_ptr<Sink> cell_sink(const System& system, const Source& noise, const Out& out) {
  return sink_for(out, std::nullopt, noise, system.rows, system.columns);
}

void run_sweep(const System& system, const std::vector<const Source*>& sources, const Out& nodes,
               const Points& points, const Out& cells, size_t threads, const py::object& progress) {
  const auto at_nodes = node_sink(system, *sources.at(0), nodes, points);
  const auto at_cells = cell_sink(system, *sources.at(0), cells);
  Control control = control_for(threads, progress);
  const py::gil_scoped_release release;
  sweep(system, {sources, at_nodes.get(), at_cells.get()}, control);
}

void run_adjoint(const System& forward, const System& backward, const Source& noise,
                 const Out& nodes, const Points& points, const Out& cells, size_t threads,
                 const py::object& progress) {
  const auto at_nodes = node_sink(backward, noise, nodes, points);
  const auto at_cells = cell_sink(backward, noise, cells);
  Control control = control_for(threads, progress);
  const py::gil_scoped_release release;
  adjoint(forward, backward, noise, at_nodes.get(), at_cells.get(), control);
}

std::vector<double> run_picard(const System& system, const Source& noise, double tolerance,
                               size_t max_iterations, const py::array& nodes, const Points& points,
                               size_t threads, const py::object& progress) {
  const auto sink = node_sink(system, noise, nodes, points);
  Control control = control_for(threads, progress);
  const py::gil_scoped_release release;
  return picard(system, noise, tolerance, max_iterations, *sink, control);
}

void run_wave(const WaveSystem& system, const Source& noise, const py::array& nodes,
              const Points& points, size_t threads, const py::object& progress) {
  const auto sink =
      sink_for(nodes, points, noise, system.levels / 2 + 1, system.cells + 1 - 2 * system.margin);
  Control control = control_for(threads, progress);
  const py::gil_scoped_release release;
  solve_wave(system, noise, *sink, control);
}

void bind_systems(py::module_& module) {
  py::class_<System>(module, "System")
      .def(py::init([](const Program& program, size_t rows, size_t columns, const Arrays& s_axis,
                       const Arrays& t_axis, const std::array<Arrays, 3>& tables) {
             return System{.program = program,
                           .rows = rows,
                           .columns = columns,
                           .s_axis = to_table(s_axis),
                           .t_axis = to_table(t_axis),
                           .row_values = to_table(tables[0]),
                           .column_values = to_table(tables[1]),
                           .cell_values = to_table(tables[2])};
           }),
           "program"_a, "rows"_a, "columns"_a, "s_axis"_a, "t_axis"_a, "tables"_a)
      .def_readonly("program", &System::program);

  py::enum_<Boundary>(module, "Boundary")
      .value("free", Boundary::free)
      .value("periodic", Boundary::periodic)
      .value("dirichlet", Boundary::dirichlet);

  py::class_<WaveSystem>(module, "WaveSystem")
      .def(py::init([](const Program& program, Boundary boundary, size_t cells, size_t levels,
                       size_t margin, const Input& initial, const Arrays& row_values,
                       const Arrays& column_values) {
             return WaveSystem{program,
                               boundary,
                               cells,
                               levels,
                               margin,
                               to_vector(initial),
                               to_table(row_values),
                               to_table(column_values)};
           }),
           "program"_a, "boundary"_a, "cells"_a, "levels"_a, "margin"_a, "initial"_a,
           "row_values"_a, "column_values"_a);
}

void bind_series(py::module_& module) {
  py::class_<PicardSeries>(module, "PicardSeries")
      .def(py::init([](const py::array& coefficients, size_t d, size_t m, size_t threads) {
             const ArrayView view = view_of(coefficients);
             Control control = control_for(threads);
             const py::gil_scoped_release release;
             return std::make_unique<PicardSeries>(view, d, m, control);
           }),
           "coefficients"_a, "d"_a, "m"_a, "threads"_a, py::keep_alive<1, 2>())
      .def(
          "next",
          [](PicardSeries& series, const py::array& term, size_t threads) {
            const ArrayView view = view_of(term);
            Control control = control_for(threads);
            const py::gil_scoped_release release;
            series.next(view, control);
          },
          "term"_a, "threads"_a)
      .def_property_readonly("remainder", &PicardSeries::remainder);
}

// Raised with the arguments (path, row, column, state); the Python layer words the message.
void bind_blow_up(py::module_& module) {
  static const py::handle type =
      py::exception<BlowUp>(module, "BlowUp", PyExc_FloatingPointError).release();
  py::register_local_exception_translator([](std::exception_ptr error) {
    try {
      if (error) std::rethrow_exception(error);
    } catch (const BlowUp& at) {
      py::set_error(type, py::make_tuple(at.path, at.row, at.column, at.state));
    }
  });
}

}  // namespace

void bind_solvers(py::module_& module) {
  bind_systems(module);
  bind_series(module);
  bind_blow_up(module);
  module.def("sweep", &run_sweep, "system"_a, "sources"_a, "nodes"_a, "points"_a, "cells"_a,
             "threads"_a, "progress"_a);
  module.def("adjoint", &run_adjoint, "forward"_a, "backward"_a, "noise"_a, "nodes"_a, "points"_a,
             "cells"_a, "threads"_a, "progress"_a);
  module.def("picard", &run_picard, "system"_a, "noise"_a, "tolerance"_a, "max_iterations"_a,
             "nodes"_a, "points"_a, "threads"_a, "progress"_a);
  module.def("wave", &run_wave, "system"_a, "noise"_a, "nodes"_a, "points"_a, "threads"_a,
             "progress"_a);
}

}  // namespace planesde::bindings
