// sin, cos and tan on one vector. See vector.hpp for the rules of this file.
#pragma once

#include "planesde/simd/arithmetic.hpp"

namespace planesde {
namespace {
namespace math {

// Taylor coefficients in r², which reach rounding for |r| <= pi/4.
constexpr double kSine[] = {-inverse_factorial(3), inverse_factorial(5), -inverse_factorial(7), inverse_factorial(9), -inverse_factorial(11), inverse_factorial(13), -inverse_factorial(15)};
constexpr double kCosine[] = {-inverse_factorial(2), inverse_factorial(4), -inverse_factorial(6), inverse_factorial(8), -inverse_factorial(10), inverse_factorial(12), -inverse_factorial(14), inverse_factorial(16)};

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
    sin = xs::fma(r * z, horner<0, 1>(z, kSine), r);
    cos = xs::fma(z, horner<0, 1>(z, kCosine), Real(1.0));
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

}  // namespace math
}  // namespace
}  // namespace planesde
