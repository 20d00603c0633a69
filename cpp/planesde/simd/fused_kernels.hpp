// Two operations in one loop. See vector.hpp for the rules of this file.
//
// A cheap operation waits for its loads and its store, so a pair takes little longer than one.
#pragma once

#include "planesde/simd/program_kernels.hpp"

namespace planesde {
namespace {

#define PLANESDE_FUSIBLE(X) \
  X(negative, 1)            \
  X(absolute, 1) X(sign, 1) X(add, 2) X(subtract, 2) X(multiply, 2) X(divide, 2) X(muladd, 3)

template <auto kInner, size_t kInnerArity, auto kOuter, size_t kOuterArity, size_t kPlace>
__attribute__((flatten)) void pair(const Operand& a, const Operand& b, const Operand& c,
                                   double* out, size_t n) {
  const auto apply = [out](size_t at, auto... loaded) {
    const Real x[] = {loaded...};
    Real inner, y[kOuterArity];
    if constexpr (kInnerArity == 1) inner = kInner(x[0]);
    if constexpr (kInnerArity == 2) inner = kInner(x[0], x[1]);
    if constexpr (kInnerArity == 3) inner = kInner(x[0], x[1], x[2]);
    for (size_t k = 0, next = kInnerArity; k < kOuterArity; ++k) {
      y[k] = k == kPlace ? inner : x[next++];
    }
    if constexpr (kOuterArity == 1) kOuter(y[0]).store_unaligned(out + at);
    if constexpr (kOuterArity == 2) kOuter(y[0], y[1]).store_unaligned(out + at);
    if constexpr (kOuterArity == 3) kOuter(y[0], y[1], y[2]).store_unaligned(out + at);
  };
  constexpr size_t kOperands = kInnerArity + kOuterArity - 1;
  if constexpr (kOperands == 1) for_each_vector(n, apply, a);
  if constexpr (kOperands == 2) for_each_vector(n, apply, a, b);
  if constexpr (kOperands == 3) for_each_vector(n, apply, a, b, c);
}

template <auto kInner, size_t kInnerArity, auto kOuter, size_t kOuterArity, size_t kPlace = 0>
Kernels::Elementwise pair_at(size_t place) {
  if constexpr (kPlace == kOuterArity || kInnerArity + kOuterArity > 4) {
    return nullptr;
  } else {
    return place == kPlace ? &pair<kInner, kInnerArity, kOuter, kOuterArity, kPlace>
                           : pair_at<kInner, kInnerArity, kOuter, kOuterArity, kPlace + 1>(place);
  }
}

template <auto kInner, size_t kInnerArity>
Kernels::Elementwise pair_with(Op outer, size_t place) {
#define X(name, arity) \
  if (outer == Op::name) return pair_at<kInner, kInnerArity, math::name, arity>(place);
  PLANESDE_FUSIBLE(X)
#undef X
  return nullptr;
}

Kernels::Elementwise fused(Op inner, Op outer, size_t place) {
  if (inner == Op::minimum && outer == Op::maximum) {
    return pair_at<math::minimum, 2, math::maximum, 2>(place);
  }
  if (inner == Op::maximum && outer == Op::minimum) {
    return pair_at<math::maximum, 2, math::minimum, 2>(place);
  }
#define X(name, arity) \
  if (inner == Op::name) return pair_with<math::name, arity>(outer, place);
  PLANESDE_FUSIBLE(X)
#undef X
  return nullptr;
}

#undef PLANESDE_FUSIBLE

}  // namespace
}  // namespace planesde
