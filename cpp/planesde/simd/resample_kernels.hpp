// Moves between fine and coarse cells. See vector.hpp for the rules of this file.
#pragma once

#include "planesde/simd/vector.hpp"

namespace planesde {
namespace {

// Materialised noise is read and written a short row at a time, with pauses that stop the
// hardware's prefetching.
constexpr size_t kAhead = 48;  // packs

// A run of equal indices is added up in registers, in the same order.
void scatter_add(const Pack* in, const std::uint32_t* index, Pack* sums, size_t n) {
  for (size_t j = 0; j < n;) {
    const std::uint32_t target = index[j];
    Real sum[kParts];
    for (size_t part = 0; part < kParts; ++part) {
      sum[part] = load(sums[target].lane + part * kWidth);
    }
    do {
      __builtin_prefetch(in + j + kAhead);
      for (size_t part = 0; part < kParts; ++part) sum[part] += load(in[j].lane + part * kWidth);
    } while (++j < n && index[j] == target);
    for (size_t part = 0; part < kParts; ++part) {
      sum[part].store_aligned(sums[target].lane + part * kWidth);
    }
  }
}

void gather_add(const Pack* in, double sign, const Pack* table, const std::uint32_t* index,
                const Pack& scale, const double* weight, Pack* out, size_t n) {
  const Cursor<false> scale_at({scale.lane, 0});
#pragma GCC unroll 2
  for (size_t j = 0; j < n; ++j) {
    __builtin_prefetch(in + j + kAhead);
    __builtin_prefetch(out + j + kAhead, 1);
    const Real share(weight[j]);
    const double* entry = table[index[j]].lane;
#pragma GCC unroll 4
    for (size_t part = 0; part < kParts; ++part) {
      const size_t lane = part * kWidth;
      const Real shift = load(entry + lane) * (scale_at(j, part) * share);
      // A product with ±1 is exact, so fusing it changes no bits.
      xsimd::fma(load(in[j].lane + lane), Real(sign), shift).store_aligned(out[j].lane + lane);
    }
  }
}

}  // namespace
}  // namespace planesde
