// The exact operations on one vector, and what the other functions share. See vector.hpp for the
// rules of this file.
//
// A lane's result never depends on its neighbours, so a path is the same in any batch.
#pragma once

#include <math.h>

#include "planesde/simd/vector.hpp"

namespace planesde {
namespace {
namespace math {

namespace xs = xsimd;

template <class Scalar, class... Reals>
__attribute__((noinline, cold)) Real patch(Real result, std::uint64_t trusted, Scalar scalar,
                                           Reals... operands) {
  alignas(64) double lanes[kWidth];
  result.store_aligned(lanes);
  for (size_t k = 0; k < kWidth; ++k) {
    if (!(trusted >> k & 1)) lanes[k] = scalar(operands.get(k)...);
  }
  return Real::load_aligned(lanes);
}

// Keeps `result` in the `trusted` lanes and asks the scalar function for the others.
template <class Scalar, class... Reals>
PLANESDE_INLINE Real patched(Real result, Mask trusted, Scalar scalar, Reals... operands) {
  if (__builtin_expect(xs::all(trusted), 1)) return result;
  return patch(result, trusted.mask(), scalar, operands...);
}

// Asks the scalar function for every lane. This serves an operation that has no vector formula.
template <class Scalar, class... Reals>
PLANESDE_INLINE Real lane_by_lane(Scalar scalar, Reals... operands) {
  return patch(Real(0.0), 0, scalar, operands...);
}

// The function kSecond(kFirst(operands...), operands...). Each stage gets a loop of its own,
// because in one long chain the vectors overlap too little: power takes a third less time, and exp
// a fifth.
template <auto kFirst, auto kSecond>
struct Staged {
  static constexpr auto first = kFirst;
  static constexpr auto second = kSecond;
};

// Zero in the other lanes.
PLANESDE_INLINE Real kept(Mask mask, Real x) { return xs::select(mask, x, Real(0.0)); }
PLANESDE_INLINE Real truth(Mask mask) { return xs::select(mask, Real(1.0), Real(0.0)); }
PLANESDE_INLINE Real sign_bit(Real x) { return x & Real(-0.0); }
PLANESDE_INLINE Mask between(Real x, double low, double high) {
  return (x > Real(low)) & (x < Real(high));
}

PLANESDE_INLINE Real positive(Real x) { return x; }
PLANESDE_INLINE Real negative(Real x) { return x ^ Real(-0.0); }
PLANESDE_INLINE Real absolute(Real x) { return xs::abs(x); }
PLANESDE_INLINE Real sign(Real x) {
#if defined(__AVX512DQ__)
  // A nibble per class of x: the NaNs stay, zero gives 0, the rest 1 (A) or -1 (9).
  return _mm512_fixupimm_pd(x, x, _mm512_set1_epi64(0xA9A9A811), 0);
#else
  return xs::select(x > Real(0.0), Real(1.0), xs::select(x < Real(0.0), Real(-1.0), xs::abs(x)));
#endif
}
PLANESDE_INLINE Real floor(Real x) { return xs::floor(x) | sign_bit(x); }
PLANESDE_INLINE Real ceil(Real x) { return xs::ceil(x) | sign_bit(x); }
PLANESDE_INLINE Real trunc(Real x) { return xs::trunc(x) | sign_bit(x); }
PLANESDE_INLINE Real rint(Real x) { return xs::nearbyint(x) | sign_bit(x); }
PLANESDE_INLINE Real sqrt(Real x) { return xs::sqrt(x); }

PLANESDE_INLINE Real add(Real a, Real b) { return a + b; }
PLANESDE_INLINE Real subtract(Real a, Real b) { return a - b; }
PLANESDE_INLINE Real multiply(Real a, Real b) { return a * b; }
PLANESDE_INLINE Real divide(Real a, Real b) { return a / b; }
PLANESDE_INLINE Real muladd(Real a, Real b, Real c) { return a * b + c; }
PLANESDE_INLINE Real minimum(Real a, Real b) { return xs::select((a < b) | xs::isnan(a), a, b); }
PLANESDE_INLINE Real maximum(Real a, Real b) { return xs::select((a > b) | xs::isnan(a), a, b); }
PLANESDE_INLINE Real copysign(Real a, Real b) { return xs::abs(a) | sign_bit(b); }
PLANESDE_INLINE Real less(Real a, Real b) { return truth(a < b); }
PLANESDE_INLINE Real less_equal(Real a, Real b) { return truth(a <= b); }
PLANESDE_INLINE Real equal(Real a, Real b) { return truth(a == b); }
PLANESDE_INLINE Real not_equal(Real a, Real b) { return xs::select(a == b, Real(0.0), Real(1.0)); }
PLANESDE_INLINE Real where(Real c, Real a, Real b) { return xs::select(c == Real(0.0), b, a); }

template <size_t kExponent>
PLANESDE_INLINE Real raised(Real x) {
  if constexpr (kExponent == 1) {
    return x;
  } else {
    return raised<kExponent / 2>(x * x);
  }
}

// c[0] + c[1] x + ..., by Estrin's scheme. Horner's single chain leaves the processor waiting.
template <size_t kFirst = 0, size_t kCount = 32, size_t kSize>
PLANESDE_INLINE Real polynomial(Real x, const double (&c)[kSize]) {
  constexpr size_t kHalf = kCount / 2;
  if constexpr (kCount == 1) {
    return Real(c[kFirst]);
  } else if constexpr (kFirst + kHalf >= kSize) {
    return polynomial<kFirst, kHalf>(x, c);
  } else {
    return xs::fma(polynomial<kFirst + kHalf, kHalf>(x, c), raised<kHalf>(x),
                   polynomial<kFirst, kHalf>(x, c));
  }
}

}  // namespace math
}  // namespace
}  // namespace planesde
