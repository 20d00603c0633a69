// The step of the diamond scheme. See vector.hpp for the rules of this file.
#pragma once

#include "planesde/simd/vector.hpp"

namespace planesde {
namespace {

// Replaces the point below, at x, by
//
//   new = (left - below) + (product + d * scale + damping_difference * damping) + right,
//
// where damping_difference = (left - below) + (right - below). In the terms of a Stencil, product
// is (a + b) * c, scale is e and damping is f. kPlain means that e = 1 and f = 0. The small terms
// are added up first, which loses least to rounding.
template <bool kPlain>
struct DiamondStep {
  double* x;
  const double *left, *right;
  Real scale, damping;

  PLANESDE_INLINE void operator()(size_t at, Real product, Real d) const {
    const Real on_left = load(left + at), on_right = load(right + at), below = load(x + at);
    const Real rise = on_left - below;
    if constexpr (!kPlain) {
      const Real damping_difference = rise + (on_right - below);
      d = d * scale + damping_difference * damping;
    }
    (rise + (product + d) + on_right).store_unaligned(x + at);
  }
};

// Calls loop(step, cursors...), with the shorter step if the last two terms change nothing.
template <class Loop, class... Operands>
PLANESDE_INLINE void with_step(double* x, const double* left, const double* right,
                               const Operand* terms, Loop loop, Operands... operands) {
  const double scale = *terms[4].data, damping = *terms[5].data;
  const auto run = [&](auto step) {
    with_cursors([&](auto... at) { loop(step, at...); }, operands...);
  };
  if (scale == 1 && damping == 0) {
    return run(DiamondStep<true>{x, left, right, Real(1.0), Real(0.0)});
  }
  run(DiamondStep<false>{x, left, right, Real(scale), Real(damping)});
}

__attribute__((flatten)) void diamond(double* x, const double* left, const double* right,
                                      const Operand* terms, size_t n) {
  const auto loop = [=](auto step, auto a_at, auto b_at, auto c_at, auto d_at) {
#pragma GCC unroll 2
    for (size_t j = 0; j < n; ++j) {
#pragma GCC unroll 4
      for (size_t part = 0; part < kParts; ++part) {
        step(j * kLanes + part * kWidth, (a_at(j, part) + b_at(j, part)) * c_at(j, part),
             d_at(j, part));
      }
    }
  };
  with_step(x, left, right, terms, loop, terms[0], terms[1], terms[2], terms[3]);
}

// The noise comes from far in memory. Here its loads wait alongside the arithmetic, not before it.
__attribute__((flatten)) void diamond_in_place(double* x, const double* left, const double* right,
                                               const Operand* terms, const Scattered& scattered,
                                               size_t pitch, size_t n) {
  const auto loop = [=, d = scattered](auto step, auto a_at, auto b_at, auto c_at) {
    for (size_t g = 0; g < d.groups; ++g) {
      const double* from = d.data + g * d.group_pitch;
      for (size_t j = g; j < n * pitch; j += pitch, from += d.stride) {
        __builtin_prefetch(from + kLanes);
#pragma GCC unroll 4
        for (size_t part = 0; part < kParts; ++part) {
          step(j * kLanes + part * kWidth, (a_at(j, part) + b_at(j, part)) * c_at(j, part),
               load(from + part * kWidth));
        }
      }
    }
  };
  with_step(x, left, right, terms, loop, terms[0], terms[1], terms[2]);
}

// The next front reads the pack after each of these, and the hardware follows too few such streams.
void pick(const double* in, size_t stride, size_t group_pitch, size_t groups, Pack* out,
          size_t pitch, size_t n) {
  for (size_t g = 0; g < groups; ++g) {
#pragma GCC unroll 4
    for (size_t j = 0; j < n; ++j) {
      const double* from = in + j * stride + g * group_pitch;
      __builtin_prefetch(from + kLanes);
#pragma GCC unroll 4
      for (size_t lane = 0; lane < kLanes; lane += kWidth) {
        load(from + lane).store_aligned(out[j * pitch + g].lane + lane);
      }
    }
  }
}

}  // namespace
}  // namespace planesde
