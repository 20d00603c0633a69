// The remaining operations on one vector: xsimd where it is accurate, libm at the edges. See
// vector.hpp for the rules of this file.
//
// A new operation of program/op.hpp is defined here, in namespace math and under the same name. If
// xsimd has it, use PLANESDE_ON_RANGE or PLANESDE_ODD. Any scalar function that is safe to call
// from several threads will also do, at its own speed:
//
//   PLANESDE_INLINE Real gamma(Real x) {
//     return lane_by_lane([](double v) { return ::tgamma(v); }, x);
//   }
#pragma once

#include "planesde/simd/logarithm.hpp"
#include "planesde/simd/trigonometry.hpp"

namespace planesde {
namespace {
namespace math {

// xsimd on the range where it is accurate to a few units in the last place, libm elsewhere.
#define PLANESDE_ON_RANGE(name, libm, low, high)                                    \
  PLANESDE_INLINE Real name(Real x) {                                               \
    const Mask trusted = between(x, low, high);                                     \
    const Real safe = xs::select(trusted, x, Real(0.5 * low + 0.5 * high));         \
    return patched(xs::libm(safe), trusted, [](double v) { return ::libm(v); }, x); \
  }
// The same for an odd function, which keeps the sign of zero.
#define PLANESDE_ODD(name, libm, high)                                            \
  PLANESDE_INLINE Real name(Real x) {                                             \
    const Mask trusted = xs::abs(x) < Real(high);                                 \
    const Real result = copysign(xs::libm(xs::select(trusted, x, Real(0.5))), x); \
    return patched(result, trusted, [](double v) { return ::libm(v); }, x);       \
  }
PLANESDE_ON_RANGE(exp2, exp2, -1000.0, 1000.0)
PLANESDE_ON_RANGE(log2, log2, 1e-300, 1e300)
PLANESDE_ON_RANGE(log10, log10, 1e-300, 1e300)
PLANESDE_ON_RANGE(arccos, acos, -1.0, 1.0)
PLANESDE_ON_RANGE(cosh, cosh, -700.0, 700.0)
PLANESDE_ON_RANGE(arccosh, acosh, 1.0, 1e150)
PLANESDE_ODD(arcsin, asin, 1.0)
PLANESDE_ODD(arctan, atan, 1e150)
PLANESDE_ODD(sinh, sinh, 700.0)
PLANESDE_ODD(arctanh, atanh, 1.0)
#undef PLANESDE_ON_RANGE
#undef PLANESDE_ODD

PLANESDE_INLINE Real log1p(Real x) {
  const Real result = copysign(xs::log1p(x), x);
  return patched(result, between(x, -1.0, 1e300), [](double v) { return ::log1p(v); }, x);
}
// arcsinh a = log(1 + a + a² / (1 + sqrt(1 + a²))), which does not cancel for small a.
PLANESDE_INLINE Real arcsinh(Real x) {
  const Real a = xs::abs(x), square = a * a;
  const Real result = xs::log1p(a + square / (Real(1.0) + xs::sqrt(Real(1.0) + square)));
  return patched(copysign(result, x), a < Real(1e150), [](double v) { return ::asinh(v); }, x);
}
PLANESDE_INLINE Real cbrt(Real x) {
  const Mask trusted = between(xs::abs(x), 1e-300, 1e300);
  return patched(xs::cbrt(x), trusted, [](double v) { return ::cbrt(v); }, x);
}

PLANESDE_INLINE Real arctan2(Real a, Real b) {
  const Mask trusted = between(xs::abs(a), 1e-70, 1e70) & between(xs::abs(b), 1e-70, 1e70);
  return patched(xs::atan2(a, b), trusted, [](double u, double v) { return ::atan2(u, v); }, a, b);
}
PLANESDE_INLINE Real hypot(Real a, Real b) {
  const Real square = a * a + b * b;
  const auto scalar = [](double u, double v) { return ::hypot(u, v); };
  return patched(xs::sqrt(square), between(square, 1e-280, 1e280), scalar, a, b);
}

// Python's divmod, for b > 0 and a remainder strictly inside (0, b). The remainder is exact only
// with a fused multiply-add.
struct Division {
  Real quotient, remainder;
  Mask trusted;

  PLANESDE_INLINE Division(Real a, Real b)
      : quotient(xs::floor(a / b)), remainder(xs::fnma(quotient, b, a)), trusted(false) {
#if defined(__FMA__) || defined(__aarch64__)
    trusted = (remainder > Real(0.0)) & (remainder < b) & (xs::abs(quotient) < Real(0x1p50));
#endif
  }

  static double scalar_remainder(double a, double b) {
    const double rest = ::fmod(a, b);
    if (rest == 0.0) return __builtin_copysign(0.0, b);
    return (rest < 0.0) != (b < 0.0) ? rest + b : rest;
  }
  static double scalar_quotient(double a, double b) {
    if (b == 0.0) return a / b;
    const double rest = ::fmod(a, b);
    const double near = (a - rest) / b - (rest != 0.0 && (rest < 0.0) != (b < 0.0) ? 1.0 : 0.0);
    if (near == 0.0) return __builtin_copysign(0.0, a / b);
    return ::floor(near) + (near - ::floor(near) > 0.5 ? 1.0 : 0.0);
  }
};

PLANESDE_INLINE Real remainder(Real a, Real b) {
  const Division division(a, b);
  return patched(division.remainder, division.trusted, Division::scalar_remainder, a, b);
}
PLANESDE_INLINE Real floor_divide(Real a, Real b) {
  const Division division(a, b);
  return patched(division.quotient, division.trusted, Division::scalar_quotient, a, b);
}
PLANESDE_INLINE Real fmod(Real a, Real b) {
  const Division division(xs::abs(a), xs::abs(b));
  const auto scalar = [](double u, double v) { return ::fmod(u, v); };
  return patched(copysign(division.remainder, a), division.trusted, scalar, a, b);
}

}  // namespace math

}  // namespace
}  // namespace planesde
