#include "bindings/views.hpp"
#include "planesde/statistics/moments.hpp"

namespace planesde::bindings {
namespace {

// Moments travel as an array of two rows: the means, and the sums of squared deviations.
MomentsView moments_in(Input& array, size_t count) {
  if (array.ndim() != 2 || array.shape(0) != 2) throw py::value_error("Expected two rows.");
  return {array.mutable_data(), array.mutable_data() + array.shape(1), count};
}

Input reduce(const Input& samples, size_t threads) {
  if (samples.ndim() != 2) throw py::value_error("Expected one row per sample.");
  const auto quantities = size_t(samples.shape(1));
  Input moments({size_t(2), quantities});
  const MomentsView out = moments_in(moments, size_t(samples.shape(0)));
  Control control = control_for(threads);
  {
    const WithoutGil release;
    reduce_moments(samples.data(), quantities, out, control);
  }
  return moments;
}

void update_extremes(py::array_t<double, py::array::c_style> kept, const Input& samples) {
  if (samples.ndim() != 2 || kept.ndim() != 3 || kept.shape(0) != samples.shape(1) ||
      kept.shape(1) != 2 || kept.shape(2) == 0) {
    throw py::value_error("Expected rows of samples, and two lists for each quantity.");
  }
  double* lists = kept.mutable_data();
  const WithoutGil release;
  keep_extremes(samples.data(), size_t(samples.shape(0)), size_t(samples.shape(1)), lists,
                size_t(kept.shape(2)));
}

Input merge(const Input& left, size_t left_count, const Input& right, size_t right_count) {
  if (left.size() != right.size()) throw py::value_error("Expected moments of the same size.");
  Input merged(left.request()), later(right.request());  // copies
  const MomentsView into = moments_in(merged, left_count), from = moments_in(later, right_count);
  merge_moments(into, from, size_t(merged.shape(1)));
  return merged;
}

}  // namespace

void bind_statistics(py::module_& module) {
  module.def("reduce_moments", &reduce, "samples"_a, "threads"_a);
  module.def("keep_extremes", &update_extremes, "kept"_a.noconvert(), "samples"_a);
  module.def("merge_moments", &merge, "left"_a, "left_count"_a, "right"_a, "right_count"_a);
}

}  // namespace planesde::bindings
