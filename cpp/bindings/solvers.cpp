#include "bindings/sinks.hpp"
#include "planesde/derivative/adjoint.hpp"
#include "planesde/derivative/series.hpp"
#include "planesde/euler/sweep.hpp"
#include "planesde/solve/picard.hpp"

namespace planesde::bindings {
namespace {

std::unique_ptr<Sink> node_sink(const System& system, const Source& noise, const Out& out,
                                const Points& points) {
  return sink_for(out, points, noise, system.rows + 1, system.columns + 1);
}

std::unique_ptr<Sink> cell_sink(const System& system, const Source& noise, const Out& out) {
  return sink_for(out, std::nullopt, noise, system.rows, system.columns);
}

void run_sweep(const System& system, const Sources& sources, const Out& nodes, const Points& points,
               const Out& cells, size_t threads, const py::object& progress) {
  const auto at_nodes = node_sink(system, *sources.at(0), nodes, points);
  const auto at_cells = cell_sink(system, *sources.at(0), cells);
  Control control = control_for(threads, progress);
  const WithoutGil release;
  sweep(system, {sources, at_nodes.get(), at_cells.get()}, control);
}

void run_adjoint(const System& forward, const System& backward, const Sources& sources,
                 const Out& nodes, const Points& points, const Out& cells, size_t threads,
                 const py::object& progress) {
  const auto at_nodes = node_sink(backward, *sources.at(0), nodes, points);
  const auto at_cells = cell_sink(backward, *sources.at(0), cells);
  Control control = control_for(threads, progress);
  const WithoutGil release;
  adjoint(forward, backward, sources, at_nodes.get(), at_cells.get(), control);
}

std::vector<double> run_picard(const System& system, const Source& noise, double tolerance,
                               size_t max_iterations, const py::array& nodes, const Points& points,
                               size_t threads, const py::object& progress) {
  const auto sink = node_sink(system, noise, nodes, points);
  Control control = control_for(threads, progress);
  const WithoutGil release;
  return picard(system, noise, tolerance, max_iterations, *sink, control);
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
}

void bind_series(py::module_& module) {
  py::class_<PicardSeries>(module, "PicardSeries")
      .def(py::init([](const py::array& coefficients, size_t d, size_t m, size_t threads) {
             const ArrayView view = view_of(coefficients);
             Control control = control_for(threads);
             const WithoutGil release;
             return std::make_unique<PicardSeries>(view, d, m, control);
           }),
           "coefficients"_a, "d"_a, "m"_a, "threads"_a, py::keep_alive<1, 2>())
      .def(
          "next",
          [](PicardSeries& series, const py::array& term, size_t threads) {
            const ArrayView view = view_of(term);
            Control control = control_for(threads);
            const WithoutGil release;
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
  module.def("adjoint", &run_adjoint, "forward"_a, "backward"_a, "sources"_a, "nodes"_a, "points"_a,
             "cells"_a, "threads"_a, "progress"_a);
  module.def("picard", &run_picard, "system"_a, "noise"_a, "tolerance"_a, "max_iterations"_a,
             "nodes"_a, "points"_a, "threads"_a, "progress"_a);
}

}  // namespace planesde::bindings
