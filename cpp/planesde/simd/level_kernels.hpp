// The step of the diamond scheme, and moves between fine and coarse cells. See vector.hpp for the
// rules of this file.
#pragma once

#include "planesde/simd/vector.hpp"

namespace planesde {
namespace {

// The small terms are added up first, which loses least to rounding.
template <bool kPlain>
struct DiamondStep {
  double* x;
  const double *left, *right;
  Real scale, pull;

  PLANESDE_INLINE void operator()(size_t at, Real product, Real d) const {
    const Real on_left = load(left + at), on_right = load(right + at), below = load(x + at);
    const Real rise = on_left - below;
    if constexpr (!kPlain) d = d * scale + (rise + (on_right - below)) * pull;
    (rise + (product + d) + on_right).store_unaligned(x + at);
  }
};

// Calls loop(step, cursors...), with the shorter step if the last two terms change nothing.
template <class Loop, class... Operands>
PLANESDE_INLINE void with_step(double* x, const double* left, const double* right,
                               const Operand* terms, Loop loop, Operands... operands) {
  const double scale = *terms[4].data, pull = *terms[5].data;
  const auto run = [&](auto step) {
    with_cursors([&](auto... at) { loop(step, at...); }, operands...);
  };
  if (scale == 1 && pull == 0) return run(DiamondStep<true>{x, left, right, Real(1.0), Real(0.0)});
  run(DiamondStep<false>{x, left, right, Real(scale), Real(pull)});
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

// The next level reads the pack after each of these, and the hardware follows too few such streams.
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

// Held noise is read and written a short row at a time, with pauses that stop the hardware's
// prefetching.
constexpr size_t kAhead = 48;  // packs

// A run of equal indices is added up in registers, in the same order.
void scatter_add(const Pack* in, const std::uint32_t* index, Pack* sums, size_t n) {
  for (size_t j = 0; j < n;) {
    const std::uint32_t target = index[j];
    Real sum[kParts];
    for (size_t part = 0; part < kParts; ++part)
      sum[part] = load(sums[target].lane + part * kWidth);
    do {
      __builtin_prefetch(in + j + kAhead);
      for (size_t part = 0; part < kParts; ++part) sum[part] += load(in[j].lane + part * kWidth);
    } while (++j < n && index[j] == target);
    for (size_t part = 0; part < kParts; ++part)
      sum[part].store_aligned(sums[target].lane + part * kWidth);
  }
}

void gather_add(const Pack* in, double sign, const Pack* table, const std::uint32_t* index,
                const Pack& scale, const double* weight, Pack* out, size_t n) {
  const Cursor<false> scale_at({scale.lane, 0});
#pragma GCC unroll 2
  for (size_t j = 0; j < n; ++j) {
    __builtin_prefetch(in + j + kAhead);
    __builtin_prefetch(out + j + kAhead, 1);
    const Real share(weight[j]);
    const double* entry = table[index[j]].lane;
#pragma GCC unroll 4
    for (size_t part = 0; part < kParts; ++part) {
      const size_t lane = part * kWidth;
      const Real shift = load(entry + lane) * (scale_at(j, part) * share);
      // A product with ±1 is exact, so fusing it changes no bits.
      xsimd::fma(load(in[j].lane + lane), Real(sign), shift).store_aligned(out[j].lane + lane);
    }
  }
}

}  // namespace
}  // namespace planesde
