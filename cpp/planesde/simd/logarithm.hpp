// log and power on one vector. See vector.hpp for the rules of this file.
//
// xsimd's log takes three times as long, much of it on cases that are left to libm here.
#pragma once

#include "planesde/simd/exponential.hpp"

namespace planesde {
namespace {
namespace math {

// (2 artanh(s) / s - 2) / s² as a polynomial in s², for |s| <= 3 - √8, from
// tools/fit_polynomials.py.
constexpr double kArtanh[] = {0.6666666666666736,  0.3999999999940507, 0.2857142874413889,
                              0.22222198419192385, 0.1818357138419732, 0.15313888042339555,
                              0.1479743510950102};

// For a normal x > 0; anything else gives a finite number. With the mantissa 1 + f between 1/√2 and
// √2, and s = f / (2 + f), its logarithm is 2 artanh(s) = f - s (f - s² kArtanh(s²)).
PLANESDE_INLINE Real plain_log(Real x) {
  const Word root = as_word(Real(0x1.6a09e667f3bcdp-1));
  const Word bits = as_word(x) + (as_word(Real(1.0)) - root);
  const Real k = as_real((bits >> 52) | as_word(Real(0x1p52))) - Real(0x1p52 + 1023);
  const Real mantissa = as_real((bits & Word(0xFFFFFFFFFFFFF)) + root);
  const Real f = mantissa - Real(1.0), s = f / (mantissa + Real(1.0)), z = s * s;
  const Real small = xs::fma(k, Real(0x1.a39ef35793c76p-33), f);
  return xs::fma(k, Real(0x1.62e42feep-1),
                 xs::fnma(s, xs::fnma(z, polynomial(z, kArtanh), f), small));
}

PLANESDE_INLINE Real log(Real x) {
  return patched(plain_log(x), between(x, 1e-300, 1e300), [](double v) { return ::log(v); }, x);
}

// exp(b log a) loses |b log a| units in the last place, and misses exact results such as 2³.
PLANESDE_INLINE Real power_first(Real a, Real b) { return b * plain_log(a); }
PLANESDE_INLINE Real power_second(Real exponent, Real a, Real b) {
  const Mask usual = between(a, 1e-300, 1e300) & (xs::abs(exponent) < Real(16.0));
  const Mask vanishes = (a == Real(0.0)) & (b > Real(0.0));
  const Real result = kept(usual, Exponential(exponent).value());
  const auto scalar = [](double u, double v) { return ::pow(u, v); };
  return patched(result, (usual | vanishes) & (b != xs::floor(b)), scalar, a, b);
}
constexpr Staged<power_first, power_second> power;

}  // namespace math
}  // namespace
}  // namespace planesde
