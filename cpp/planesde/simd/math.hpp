// The elementwise operations on one vector. See vector.hpp for the rules of this file.
//
// A lane's result never depends on its neighbours, so a path is the same in any batch.
#pragma once

#include <math.h>

#include "planesde/simd/vector.hpp"

namespace planesde {
namespace {
namespace math {

namespace xs = xsimd;

constexpr double kInfinity = __builtin_inf();

// Keeps `result` in the `trusted` lanes and asks the scalar function for the others.
template <class Scalar, class... Reals>
PLANESDE_INLINE Real patched(Real result, Mask trusted, Scalar scalar, Reals... operands) {
  if (__builtin_expect(xs::all(trusted), 1)) return result;
  alignas(64) double lanes[kWidth];
  result.store_aligned(lanes);
  const auto mask = trusted.mask();
  for (size_t k = 0; k < kWidth; ++k) {
    if (!(mask >> k & 1)) lanes[k] = scalar(operands.get(k)...);
  }
  return Real::load_aligned(lanes);
}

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
PLANESDE_ON_RANGE(log, log, 1e-300, 1e300)
PLANESDE_ON_RANGE(log2, log2, 1e-300, 1e300)
PLANESDE_ON_RANGE(log10, log10, 1e-300, 1e300)
PLANESDE_ON_RANGE(arccos, acos, -1.0, 1.0)
PLANESDE_ON_RANGE(cosh, cosh, -700.0, 700.0)
PLANESDE_ON_RANGE(arccosh, acosh, 1.0, 1e150)
PLANESDE_ON_RANGE(erfc, erfc, -1e100, 6.0)
PLANESDE_ODD(expm1, expm1, 700.0)
PLANESDE_ODD(arcsin, asin, 1.0)
PLANESDE_ODD(arctan, atan, 1e150)
PLANESDE_ODD(sinh, sinh, 700.0)
PLANESDE_ODD(tanh, tanh, kInfinity)
PLANESDE_ODD(arctanh, atanh, 1.0)
#undef PLANESDE_ON_RANGE
#undef PLANESDE_ODD

// Underflow and saturation are common in a narrow Gaussian, so they stay in vectors.
PLANESDE_INLINE Real exp(Real x) {
  const Mask normal = xs::abs(x) < Real(700.0);
  const Real result = xs::select(normal, xs::exp(xs::select(normal, x, Real(0.0))), Real(0.0));
  return patched(result, normal | (x < Real(-746.0)), [](double v) { return ::exp(v); }, x);
}
PLANESDE_INLINE Real erf(Real x) {
  return xs::select(xs::isnan(x), x, copysign(xs::erf(xs::min(xs::abs(x), Real(6.0))), x));
}
PLANESDE_INLINE Real log1p(Real x) {
  const Real result = copysign(xs::log1p(x), x);
  return patched(result, between(x, -1.0, 1e300), [](double v) { return ::log1p(v); }, x);
}
PLANESDE_INLINE Real arcsinh(Real x) {
  const Real a = xs::abs(x), square = a * a;
  const Real result = xs::log1p(a + square / (Real(1.0) + xs::sqrt(Real(1.0) + square)));
  return patched(copysign(result, x), a < Real(1e150), [](double v) { return ::asinh(v); }, x);
}
PLANESDE_INLINE Real cbrt(Real x) {
  const Mask trusted = between(xs::abs(x), 1e-300, 1e300);
  return patched(xs::cbrt(x), trusted, [](double v) { return ::cbrt(v); }, x);
}

// sin and cos of x - quadrant * pi/2. xsimd's own reduction picks its method by looking at all
// lanes, which would make a path depend on its neighbours.
struct Reduced {
  Real sin, cos;
  Word quadrant;

  static constexpr double kLimit = 1e6;  // keeps the products with the 33-bit parts of pi/2 exact

  PLANESDE_INLINE explicit Reduced(Real x) {
    const Real shifted = xs::fma(x, Real(0.63661977236758134), Real(0x1.8p52));
    const Real k = shifted - Real(0x1.8p52);
    quadrant = as_word(shifted);
    Real r = xs::fnma(k, Real(0x1.921fb544p0), x);
    r = xs::fnma(k, Real(0x1.0b4611a6p-34), r);
    r = xs::fnma(k, Real(0x1.3198a2e037073p-69), r);
    const Real z = r * r;
    sin = xs::fma(r * z, taylor<3>(z), r);
    cos = xs::fma(z, taylor<2>(z), Real(1.0));
  }

  // -1/n! + z/(n+2)! - ..., up to the 16th power of r.
  template <int kPower>
  static PLANESDE_INLINE Real taylor(Real z) {
    constexpr double coefficient = [] {
      double factorial = 1.0;
      for (int k = 2; k <= kPower; ++k) factorial *= k;
      return (kPower / 2 % 2 ? -1.0 : 1.0) / factorial;
    }();
    if constexpr (kPower >= 15) {
      return Real(coefficient);
    } else {
      return xs::fma(taylor<kPower + 2>(z), z, Real(coefficient));
    }
  }

  // sin(x + turns * pi/2)
  PLANESDE_INLINE Real turned(unsigned turns) const {
    const Word q = quadrant + Word(turns);
    const Mask even = xs::batch_bool_cast<double>((q & Word(1)) == Word(0));
    return xs::select(even, sin, cos) ^ sign_bit(as_real(q << 62));
  }
};

PLANESDE_INLINE Real sin(Real x) {
  const Real a = xs::abs(x), result = Reduced(a).turned(0) ^ sign_bit(x);
  return patched(result, a < Real(Reduced::kLimit), [](double v) { return ::sin(v); }, x);
}
PLANESDE_INLINE Real cos(Real x) {
  const Real a = xs::abs(x), result = Reduced(a).turned(1);
  return patched(result, a < Real(Reduced::kLimit), [](double v) { return ::cos(v); }, x);
}
PLANESDE_INLINE Real tan(Real x) {
  const Real a = xs::abs(x);
  const Reduced reduced(a);
  const Real result = (reduced.turned(0) / reduced.turned(1)) ^ sign_bit(x);
  return patched(result, a < Real(Reduced::kLimit), [](double v) { return ::tan(v); }, x);
}

// exp(b log a) loses |b log a| units in the last place, and misses exact results such as 2³.
PLANESDE_INLINE Real power(Real a, Real b) {
  const Mask usual = between(a, 1e-300, 1e300);
  const Real exponent = b * xs::log(xs::select(usual, a, Real(1.0)));
  const Mask vanishes = (a == Real(0.0)) & (b > Real(0.0));
  const Mask trusted = (usual | vanishes) & (xs::abs(exponent) < Real(16.0)) & (b != xs::floor(b));
  const Real result = xs::select(vanishes, Real(0.0), xs::exp(exponent));
  return patched(result, trusted, [](double u, double v) { return ::pow(u, v); }, a, b);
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
