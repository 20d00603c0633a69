#include "bindings/views.hpp"
#include "planesde/runtime/dispatch.hpp"

namespace planesde::bindings {

void bind_runtime(py::module_& module) {
  module.attr("__version__") = PLANESDE_VERSION;
  module.attr("compiler") = PLANESDE_COMPILER;
  py::register_local_exception_translator([](std::exception_ptr error) {
    try {
      if (error) std::rethrow_exception(error);
    } catch (const std::bad_alloc&) {
      py::set_error(PyExc_MemoryError,
                    "The system refused the memory for a sweep. Use fewer cells or fewer threads.");
    }
  });
  module.attr("lanes") = kLanes;
  module.def("default_threads", &default_threads);
  module.def("isa", [] { return kernels().name; });
  module.def("use_isa", &use_kernels, "name"_a);
  module.def("available_isas", [] {
    std::vector<std::string> names;
    for (const Kernels* available : available_kernels()) names.emplace_back(available->name);
    return names;
  });
}

}  // namespace planesde::bindings
