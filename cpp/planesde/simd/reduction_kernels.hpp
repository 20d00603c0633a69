// Sums and extremes along a row, each lane by itself. See vector.hpp for the rules of this file.
#pragma once

#include "planesde/simd/vector.hpp"

namespace planesde {
namespace {

__attribute__((flatten)) void reduce_sum(Operand values, const double* weights, Pack& sum,
                                         size_t n) {
  const auto loop = [&](auto at) {
    Real total[kParts];
    for (size_t part = 0; part < kParts; ++part) total[part] = load(sum.lane + part * kWidth);
#pragma GCC unroll 4
    for (size_t j = 0; j < n; ++j) {
      for (size_t part = 0; part < kParts; ++part) total[part] += at(j, part) * Real(weights[j]);
    }
    for (size_t part = 0; part < kParts; ++part) {
      total[part].store_aligned(sum.lane + part * kWidth);
    }
  };
  with_cursors(loop, values);
}

// A NaN is noted on the side, which keeps the chain of comparisons short.
template <bool kLargest>
__attribute__((flatten)) void reduce_extreme(Operand values, const double*, Pack& extreme,
                                             size_t n) {
  const auto loop = [&](auto at) {
    Real best[kParts];
    Mask lost[kParts];
    for (size_t part = 0; part < kParts; ++part) {
      best[part] = load(extreme.lane + part * kWidth);
      lost[part] = xsimd::isnan(best[part]);
    }
#pragma GCC unroll 4
    for (size_t j = 0; j < n; ++j) {
      for (size_t part = 0; part < kParts; ++part) {
        const Real value = at(j, part);
        best[part] = kLargest ? xsimd::max(best[part], value) : xsimd::min(best[part], value);
        lost[part] = lost[part] | xsimd::isnan(value);
      }
    }
    for (size_t part = 0; part < kParts; ++part) {
      xsimd::select(lost[part], Real(__builtin_nan("")), best[part])
          .store_aligned(extreme.lane + part * kWidth);
    }
  };
  with_cursors(loop, values);
}

}  // namespace
}  // namespace planesde
