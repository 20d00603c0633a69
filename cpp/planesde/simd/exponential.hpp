// exp and the functions built on it. See vector.hpp for the rules of this file.
//
// These are common in smoothed drifts. They are faster than xsimd's, which divide, and
// xsimd's erfc also loses four digits.
#pragma once

#include "planesde/simd/arithmetic.hpp"

namespace planesde {
namespace {
namespace math {

// (exp(r) - 1 - r) / r² for |r| <= log(2) / 2, from tools/fit_polynomials.py.
constexpr double kExp[] = {0.5000000000000006,    0.166666666666666,      0.04166666666657403,
                           0.00833333333338266,   0.0013888888932223138,  0.00019841269733442788,
                           2.480150464186978e-05, 2.7557395048302514e-06, 2.762624807827549e-07,
                           2.5057615108952102e-08};

// R(x) with erfc(x) = exp(-x R(x)) on [0, 6], from tools/fit_polynomials.py.
constexpr double kErf[] = {1.1283791670955123,      0.6366197723676716,      0.10277260329669005,
                           -0.01912844688890222,    -0.0002091960846833401,  0.0016962164901532849,
                           -0.000590174282793406,   2.6043772092567836e-05,  6.408219294297056e-05,
                           -2.8958463052488073e-05, 2.3058711996565493e-06,  4.074435577482853e-06,
                           -2.8448240596041488e-06, 1.1196288218448977e-06,  -3.083861306864741e-07,
                           6.169765629311403e-08,   -8.749157286935569e-09,  7.958181333046351e-10,
                           -3.024267473464316e-11,  -2.1750727581665857e-12, 3.2183519597896915e-13,
                           -1.2114635969993588e-14};

// Leaves k + 1023 in the low bits, for the whole number k that is nearest to x / log 2.
constexpr double kExponentBias = 0x1.8p52 + 1023;
PLANESDE_INLINE Real biased_doublings(Real x) {
  return xs::fma(x, Real(0x1.71547652b82fep0), Real(kExponentBias));
}

// Returns r = x - k log 2, so that exp(x) = 2^k exp(r).
PLANESDE_INLINE Real exp_first(Real x) {
  const Real k = biased_doublings(x) - Real(kExponentBias);
  return xs::fnma(k, Real(0x1.a39ef35793c76p-33), xs::fnma(k, Real(0x1.62e42feep-1), x));
}

// exp(x) = scale * (1 + excess), where scale is a power of two. For |x| < 708.
struct Exponential {
  Real scale, excess;

  PLANESDE_INLINE explicit Exponential(Real x) : Exponential(x, exp_first(x)) {}
  PLANESDE_INLINE Exponential(Real x, Real r)
      : scale(as_real(as_word(biased_doublings(x)) << 52)),
        excess(xs::fma(r * r, polynomial(r, kExp), r)) {}

  PLANESDE_INLINE Real value() const { return xs::fma(scale, excess, scale); }
  PLANESDE_INLINE Real less_one() const { return xs::fma(scale, excess, scale - Real(1.0)); }
};

// Lets NaN through.
PLANESDE_INLINE Real at_most(Real x, double limit) {
  return xs::select(x > Real(limit), Real(limit), x);
}

// Underflow is common in a narrow Gaussian, so it stays in vectors.
PLANESDE_INLINE Real exp_second(Real r, Real x) {
  const Mask normal = xs::abs(x) < Real(708.0);
  const Real value = Exponential(x, r).value();
  if (__builtin_expect(xs::all(normal), 1)) return value;
  const auto scalar = [](double v) { return ::exp(v); };
  return patched(kept(normal, value), normal | (x < Real(-746.0)), scalar, x);
}
PLANESDE_INLINE Real expm1(Real x) {
  const Real result = copysign(Exponential(x).less_one(), x);
  return patched(result, xs::abs(x) < Real(708.0), [](double v) { return ::expm1(v); }, x);
}
// tanh |x| = -m / (m + 2), where m = exp(-2 |x|) - 1.
PLANESDE_INLINE Real tanh_first(Real x) {
  return Exponential(at_most(xs::abs(x), 20.0) * Real(-2.0)).less_one();
}
PLANESDE_INLINE Real tanh_second(Real less_one, Real x) {
  return copysign(less_one / (less_one + Real(2.0)), x);
}
// erf |x| = 1 - exp(-|x| R(|x|)), with the polynomial R of kErf.
PLANESDE_INLINE Real erf_first(Real x) {
  const Real a = at_most(xs::abs(x), 6.0);
  return negative(a) * polynomial(a, kErf);
}
PLANESDE_INLINE Real erf_second(Real exponent, Real x) {
  return copysign(Exponential(exponent).less_one(), x);
}
PLANESDE_INLINE Real erfc_second(Real exponent, Real x) {
  return patched(
      Real(1.0) - erf_second(exponent, x), x < Real(0.75), [](double v) { return ::erfc(v); }, x);
}

constexpr Staged<exp_first, exp_second> exp;
constexpr Staged<tanh_first, tanh_second> tanh;
constexpr Staged<erf_first, erf_second> erf;
constexpr Staged<erf_first, erfc_second> erfc;

}  // namespace math
}  // namespace
}  // namespace planesde
