// sin, cos and tan on one vector. See vector.hpp for the rules of this file.
#pragma once

#include "planesde/simd/arithmetic.hpp"

namespace planesde {
namespace {
namespace math {

// (sin(r) / r - 1) / r² as a polynomial in r², for |r| <= pi/2, from tools/fit_polynomials.py.
constexpr double kSine[] = {-0.16666666666666666,    0.00833333333333321,
                            -0.00019841269841214533, 2.7557319212021904e-06,
                            -2.5052106951355734e-08, 1.6058943534108974e-10,
                            -7.64308811092882e-13,   2.7221623441283363e-15};

// Keeps the products with the 33-bit parts of pi exact.
constexpr double kLargestAngle = 1e6;

// Returns sin(x), or cos(x), by one polynomial. It writes x = k pi + r with |r| <= pi / 2, where k
// is a whole number for the sine and half an odd number for the cosine. The result is then sin(r)
// or -sin(r). xsimd's reduction picks its method by looking at all lanes, which would make a path
// depend on its neighbours.
template <bool kCosine>
PLANESDE_INLINE Real sine_or_cosine(Real x) {
  const Real bias(0x1.8p52), inverse_pi(0.31830988618379067);
  const Real shifted =
      kCosine ? xs::fma(x, inverse_pi, Real(0.5)) + bias : xs::fma(x, inverse_pi, bias);
  const Real k = kCosine ? shifted - bias - Real(0.5) : shifted - bias;
  Real r = xs::fnma(k, Real(0x1.921fb544p1), x);
  r = xs::fnma(k, Real(0x1.0b4611a6p-33), r);
  r = xs::fnma(k, Real(0x1.3198a2e037073p-68), r);
  const Real z = r * r, sine = r * xs::fma(z, polynomial(z, kSine), Real(1.0));
  return xs::max(xs::min(sine, Real(1.0)), Real(-1.0)) ^ as_real(as_word(shifted) << 63);
}

PLANESDE_INLINE Mask reducible(Real x) { return xs::abs(x) < Real(kLargestAngle); }

PLANESDE_INLINE Real sin(Real x) {
  return patched(sine_or_cosine<false>(x), reducible(x), [](double v) { return ::sin(v); }, x);
}
PLANESDE_INLINE Real cos(Real x) {
  return patched(sine_or_cosine<true>(x), reducible(x), [](double v) { return ::cos(v); }, x);
}
PLANESDE_INLINE Real tan(Real x) {
  return patched(
      sine_or_cosine<false>(x) / sine_or_cosine<true>(x), reducible(x),
      [](double v) { return ::tan(v); }, x);
}

}  // namespace math
}  // namespace
}  // namespace planesde
