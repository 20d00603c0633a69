#include "bindings/views.hpp"
#include "planesde/noise/brownian.hpp"
#include "planesde/noise/resample.hpp"

namespace planesde::bindings {

void bind_noise(py::module_& module) {
  using Shared = std::shared_ptr<Source>;
  py::class_<Source, Shared>(module, "Source");

  module.def(
      "brownian",
      [](std::uint64_t key, std::uint64_t first_path, size_t paths, const Input& ds,
         const Input& dt, size_t components) -> Shared {
        return std::make_shared<BrownianNoise>(key, first_path, paths, to_vector(ds), to_vector(dt),
                                               components);
      },
      "key"_a, "first_path"_a, "paths"_a, "ds"_a, "dt"_a, "components"_a);
  module.def(
      "stored",
      [](const py::array& increments) {
        // The deleter keeps the array alive. Sources are released only while the GIL is held.
        return Shared(new Array(view_of(increments)), [increments](Source* own) { delete own; });
      },
      "increments"_a);
  module.def(
      "coarsened",
      [](Shared fine, size_t rows, size_t columns) { return coarsened(fine, {rows, columns}); },
      "fine"_a, "rows"_a, "columns"_a);
  module.def(
      "refined",
      [](Shared coarse, Shared fresh, size_t rows, size_t columns) {
        return refined(coarse, fresh, {rows, columns});
      },
      "coarse"_a, "fresh"_a, "rows"_a, "columns"_a);
}

}  // namespace planesde::bindings
