// What the parts of the Python module share.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "bindings/gil.hpp"
#include "planesde/runtime/team.hpp"
#include "planesde/sweep/arrays.hpp"

namespace planesde::bindings {

namespace py = pybind11;
using namespace py::literals;

// An array of doubles in C order. Any other array is converted to one.
using Input = py::array_t<double, py::array::c_style | py::array::forcecast>;

template <class Number = double>
std::vector<Number> to_vector(const Input& array) {
  return std::vector<Number>(array.data(), array.data() + array.size());
}

template <class Number = double>
std::vector<std::vector<Number>> to_table(const std::vector<Input>& arrays) {
  std::vector<std::vector<Number>> table;
  for (const Input& array : arrays) table.push_back(to_vector<Number>(array));
  return table;
}

// Views an array with the axes (path, row, column, component), without copying.
inline ArrayView view_of(const py::array& array) {
  if (array.ndim() != 4 || !py::isinstance<py::array_t<double>>(array)) {
    throw py::type_error("Expected a float64 array with four axes.");
  }
  const auto length = [&](int axis) { return size_t(array.shape(axis)); };
  const auto stride = [&](int axis) { return array.strides(axis) / ptrdiff_t(sizeof(double)); };
  return {static_cast<double*>(const_cast<void*>(array.data())),
          {length(0), length(1), length(2), length(3)},
          stride(0),
          stride(1),
          stride(2),
          stride(3)};
}

// Polls for Ctrl-C, and calls progress(cells) unless that is None.
inline Control control_for(size_t threads, py::handle progress = py::none()) {
  return Control(threads, [progress](std::uint64_t cells) {
    const WithGil gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!progress.is_none()) call_python(progress, py::int_(cells));
  });
}

void bind_runtime(py::module_& module);
void bind_program(py::module_& module);
void bind_noise(py::module_& module);
void bind_functional(py::module_& module);
void bind_solvers(py::module_& module);
void bind_diamond(py::module_& module);
void bind_statistics(py::module_& module);

}  // namespace planesde::bindings
