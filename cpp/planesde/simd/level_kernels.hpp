// The step of the diamond scheme, and moves between fine and coarse cells. See vector.hpp for the
// rules of this file.
#pragma once

#include "planesde/simd/vector.hpp"

namespace planesde {
namespace {

__attribute__((flatten)) void diamond(double* x, const double* left, const double* right, Operand a,
                                      Operand b, Operand c, size_t n) {
  const auto loop = [=](auto a_at, auto b_at, auto c_at) {
#pragma GCC unroll 2
    for (size_t j = 0; j < n; ++j) {
#pragma GCC unroll 4
      for (size_t part = 0; part < kParts; ++part) {
        // The small terms are added up first, which loses least to rounding.
        const size_t at = j * kLanes + part * kWidth;
        const Real increment = a_at(j, part) * b_at(j, part) + c_at(j, part);
        (load(left + at) - load(x + at) + increment + load(right + at)).store_unaligned(x + at);
      }
    }
  };
  with_cursors(loop, a, b, c);
}

void scatter_add(const Pack* in, const std::uint32_t* index, Pack* sums, size_t n) {
#pragma GCC unroll 2
  for (size_t j = 0; j < n; ++j) {
    double* sum = sums[index[j]].lane;
#pragma GCC unroll 4
    for (size_t lane = 0; lane < kLanes; lane += kWidth) {
      (load(sum + lane) + load(in[j].lane + lane)).store_aligned(sum + lane);
    }
  }
}

void gather_add(const Pack* in, const Pack* table, const std::uint32_t* index, double scale,
                const double* weight, Pack* out, size_t n) {
#pragma GCC unroll 2
  for (size_t j = 0; j < n; ++j) {
    const Real factor = Real(scale) * Real(weight[j]);
    const double* entry = table[index[j]].lane;
#pragma GCC unroll 4
    for (size_t lane = 0; lane < kLanes; lane += kWidth) {
      (load(in[j].lane + lane) + load(entry + lane) * factor).store_aligned(out[j].lane + lane);
    }
  }
}

}  // namespace
}  // namespace planesde
