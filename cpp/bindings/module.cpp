#include "bindings/views.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The C++ core of planesde. Private: see _core.pyi for the signatures.";
  pybind11::dtype::of<double>();  // loads NumPy's C interface now, not inside the first solve
  planesde::bindings::bind_runtime(module);
  planesde::bindings::bind_program(module);
  planesde::bindings::bind_noise(module);
  planesde::bindings::bind_functional(module);
  planesde::bindings::bind_solvers(module);
  planesde::bindings::bind_diamond(module);
  planesde::bindings::bind_statistics(module);
}
