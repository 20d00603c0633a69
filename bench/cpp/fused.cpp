// Built for this processor, from the library's own generator and math functions.
#include "fused.hpp"

#include <cmath>
#include <vector>

#include "planesde/simd/math.hpp"
#include "planesde/simd/noise_kernels.hpp"
#include "planesde/simd/ziggurat_kernels.hpp"

namespace {

using namespace planesde;

Real rest_of_dozen(Real wave, Real s, Real t, Real x) {
  return wave * t - 0.5 * x / (1.0 + x * x) + math::sign(x - s * t) * math::absolute(x);
}

// A drift gets the result of its first stage, which has a loop of its own as in the library.
Real no_stage(Real x) { return x; }
Real exp_stage(Real x) { return math::exp.first(-x * x); }
Real root_stage(Real x) { return math::power.first(math::absolute(x), Real(0.3)); }

Real sign(Real, Real, Real x, Real) { return math::sign(x); }
Real sine(Real, Real, Real x, Real) { return math::sin(x); }
Real dozen(Real s, Real t, Real x, Real) { return rest_of_dozen(math::sin(x + s), s, t, x); }
Real dozen_with_exp(Real s, Real t, Real x, Real first) {
  return rest_of_dozen(math::exp.second(first, -x * x), s, t, x);
}
Real root(Real, Real, Real x, Real first) {
  return math::sign(x) * math::power.second(first, math::absolute(x), Real(0.3));
}

// The drift is kFactor * kDrift.
template <auto kDrift, auto kStage = no_stage, int kFactor = 1, bool kGeometric = false>
__attribute__((flatten)) void corners(size_t cells, size_t paths, double* out) {
  const double step = 1.0 / double(cells), *widths = ziggurat::layer_widths();
  const Pack scale = splat(std::sqrt(step) * std::sqrt(step));
  const Real area(kFactor * step * step);
  std::vector<Pack> nodes(cells + 1), noise(cells), stage(cells);
  Pack *const x = nodes.data(), *const dw = noise.data(), *const first = stage.data();
  Streams streams[kSeededRows];
  for (size_t path = 0; path < paths; path += kLanes) {
    nodes.assign(cells + 1, splat(kStart));
    for (size_t i = 0; i < cells; ++i) {
      if (i % kSeededRows == 0) seed_rows(streams, kKey, path, i, 0);
      normals(streams[i % kSeededRows], widths, repeated(scale), dw, cells);
      for (size_t k = 0; kStage != no_stage && k < cells * kParts; ++k) {
        const size_t j = k / kParts, lane = k % kParts * kWidth;
        kStage(load(x[j].lane + lane)).store_aligned(first[j].lane + lane);
      }
      const Real s(double(i) * step);
      Real sum[kParts];
      for (Real& part : sum) part = Real(0.0);
      double t = 0.0;
      for (size_t j = 0; j < cells; ++j, t += step) {
#pragma GCC unroll 4
        for (size_t part = 0; part < kParts; ++part) {
          const size_t lane = part * kWidth;
          const Real below = load(x[j].lane + lane), shock = load(dw[j].lane + lane);
          const Real drift = kDrift(s, Real(t), below, load(first[j].lane + lane));
          (below + sum[part]).store_aligned(x[j].lane + lane);
          sum[part] += drift * area + (kGeometric ? below * shock : shock);
        }
      }
      for (size_t part = 0; part < kParts; ++part) {
        double* last = x[cells].lane + part * kWidth;
        (load(last) + sum[part]).store_aligned(last);
      }
    }
    for (size_t k = 0; k < kLanes; ++k) out[path + k] = x[cells].lane[k];
  }
}

}  // namespace

const Fused fused::minus_sign = corners<::sign, no_stage, -1>;
const Fused fused::sine = corners<::sine>;
const Fused fused::dozen = corners<::dozen>;
const Fused fused::dozen_with_exp = corners<::dozen_with_exp, exp_stage>;
const Fused fused::root = corners<::root, root_stage>;
const Fused fused::geometric = corners<::sign, no_stage, -1, true>;
