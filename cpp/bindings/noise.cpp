#include <pybind11/complex.h>

#include "bindings/views.hpp"
#include "planesde/noise/brownian.hpp"
#include "planesde/noise/coloured.hpp"
#include "planesde/noise/materialised.hpp"
#include "planesde/noise/rearranged.hpp"
#include "planesde/noise/resample.hpp"
#include "planesde/noise/sobol.hpp"

namespace planesde::bindings {
namespace {

using Shared = std::shared_ptr<Source>;

void bind_wave_noise(py::module_& module) {
  using Both = std::array<Input, 2>;
  module.def(
      "rearranged",
      [](Shared source, const Both& index, const Both& weight) {
        return rearranged(source, {to_vector<size_t>(index[0]), to_vector<size_t>(index[1])},
                          {to_vector(weight[0]), to_vector(weight[1])});
      },
      "source"_a, "index"_a, "weight"_a);
  module.def(
      "scaled_at_ends", [](Shared source, double factor) { return scaled_at_ends(source, factor); },
      "source"_a, "factor"_a);

  using Colours = std::shared_ptr<Colouring>;
  using Complex = py::array_t<std::complex<double>, py::array::c_style | py::array::forcecast>;
  py::class_<Colouring, Colours>(module, "Colouring")
      .def(py::init([](size_t normals, const Input& factor, size_t length, const Input& frequencies,
                       const Complex& amplitudes, const Both& pieces, bool narrows, bool walls) {
             return Colouring{
                 .normals = normals,
                 .factor = to_vector(factor),
                 .channels = size_t(amplitudes.shape(1)),
                 .length = length,
                 .frequencies = to_vector<size_t>(frequencies),
                 .amplitudes = {amplitudes.data(), amplitudes.data() + amplitudes.size()},
                 .first = to_vector<size_t>(pieces[0]),
                 .second = to_vector<size_t>(pieces[1]),
                 .columns = size_t(pieces[0].size()) / 2,
                 .narrows = narrows,
                 .walls = walls};
           }),
           "normals"_a, "factor"_a, "length"_a, "frequencies"_a, "amplitudes"_a, "pieces"_a,
           "narrows"_a, "fixed_ends"_a)
      .def_readonly("normals", &Colouring::normals);
  module.def(
      "coloured", [](Shared normals, Colours colouring) { return coloured(normals, colouring); },
      "normals"_a, "colouring"_a);
}

}  // namespace

void bind_noise(py::module_& module) {
  py::class_<Source, Shared>(module, "Source");
  bind_wave_noise(module);

  module.def(
      "brownian",
      [](std::uint64_t key, std::uint64_t first_path, size_t paths, const Input& ds,
         const Input& dt, size_t components, size_t rows) -> Shared {
        return std::make_shared<BrownianNoise>(key, first_path, paths, to_vector(ds), to_vector(dt),
                                               components, rows);
      },
      "key"_a, "first_path"_a, "paths"_a, "ds"_a, "dt"_a, "components"_a, "rows"_a = 0);
  module.def(
      "stored",
      [](const py::array& increments) {
        // The deleter keeps the array alive. Sources are released only while the GIL is held.
        return Shared(new Array(view_of(increments)), [increments](Source* own) { delete own; });
      },
      "increments"_a);
  module.def(
      "uniform",
      [](std::uint64_t key, std::uint64_t first_path, size_t paths, size_t rows, size_t columns,
         size_t components) -> Shared {
        return std::make_shared<UniformNoise>(key, first_path,
                                              Extent{paths, rows, columns, components});
      },
      "key"_a, "first_path"_a, "paths"_a, "rows"_a, "columns"_a, "components"_a);

  module.def(
      "materialised",
      [](const Source& source, size_t threads) {
        Control control = control_for(threads);
        const WithoutGil released;
        return materialised(source, control);
      },
      "source"_a, "threads"_a);

  using Basis = std::shared_ptr<SobolBasis>;
  py::class_<SobolBasis, Basis>(module, "SobolBasis")
      .def(
          py::init([](size_t rows, size_t columns, size_t components, const Input& left,
                      const Input& right, const Input& rank, const std::vector<Input>& directions) {
            return SobolBasis{rows,
                              columns,
                              components,
                              to_vector(left),
                              to_vector(right),
                              to_vector<std::uint32_t>(rank),
                              to_table<std::uint32_t>(directions)};
          }),
          "rows"_a, "columns"_a, "components"_a, "left"_a, "right"_a, "rank"_a, "directions"_a);
  module.def(
      "sobol",
      [](Basis basis, std::uint64_t key, size_t replicates, std::uint64_t first_path,
         size_t paths) { return sobol(basis, key, replicates, first_path, paths); },
      "basis"_a, "key"_a, "replicates"_a, "first_path"_a, "paths"_a);

  using SharedMap = std::shared_ptr<CoarseningMap>;
  py::class_<CoarseningMap, SharedMap>(module, "CoarseningMap")
      .def(py::init([](size_t columns, const Input& bands, const std::vector<Input>& patterns,
                       const Input& coarse_scale, const Input& row_weight,
                       const Input& column_weight) {
             return CoarseningMap{columns,
                                  to_vector<size_t>(bands),
                                  to_table<std::uint32_t>(patterns),
                                  to_vector(coarse_scale),
                                  to_vector(row_weight),
                                  to_vector(column_weight)};
           }),
           "columns"_a, "bands"_a, "patterns"_a, "coarse_scale"_a, "row_weight"_a,
           "column_weight"_a);
  module.def(
      "coarsened", [](Shared fine, SharedMap map) { return coarsened(fine, map); }, "fine"_a,
      "map"_a);
  module.def(
      "refined",
      [](Shared coarse, Shared fresh, SharedMap map) { return refined(coarse, fresh, map); },
      "coarse"_a, "fresh"_a, "map"_a);
  module.def(
      "antithetic",
      [](Shared coarse, Shared fine, SharedMap map) { return antithetic(coarse, fine, map); },
      "coarse"_a, "fine"_a, "map"_a);
}

}  // namespace planesde::bindings
