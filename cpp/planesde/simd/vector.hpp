// Vector types for the instruction set that this translation unit is compiled for.
//
// Only kernels.cpp includes this and the headers built on it. They keep everything in an unnamed
// namespace and call no inline function from elsewhere, because the linker would keep one copy of
// it, perhaps the AVX-512 one. The test `isolation` checks the object files for that.
#pragma once

#include <cstdint>
#include <xsimd/xsimd.hpp>

#include "planesde/simd/kernels.hpp"

namespace planesde {
namespace {

#if defined(__AVX512DQ__)
using Arch = xsimd::avx512dq;
#elif defined(__AVX2__)
using Arch = xsimd::fma3<xsimd::avx2>;
#else
using Arch = xsimd::default_arch;
#endif

using Real = xsimd::batch<double, Arch>;
using Word = xsimd::batch<std::uint64_t, Arch>;
using Mask = Real::batch_bool_type;

constexpr size_t kWidth = Real::size;
constexpr size_t kParts = kLanes / kWidth;  // vectors in a pack

#define PLANESDE_INLINE inline __attribute__((always_inline))

PLANESDE_INLINE Real load(const double* from) { return Real::load_unaligned(from); }
PLANESDE_INLINE Real as_real(Word word) { return xsimd::bitwise_cast<double>(word); }
PLANESDE_INLINE Word as_word(Real real) { return xsimd::bitwise_cast<std::uint64_t>(real); }

// table[index[k]] in each lane, by plain loads. On Xeons with the microcode against Downfall the
// gather instruction takes three times as long.
template <class Index>
PLANESDE_INLINE Real gather(const double* table, const Index* index) {
#if defined(__AVX512DQ__)
  __m512d lanes = _mm512_set1_pd(table[index[0]]);
#pragma GCC unroll 8
  for (int k = 1; k < 8; ++k) {
    // One instruction. GCC compiles the intrinsic into a load and a shuffle.
    asm("vbroadcastsd %1, %0%{%2%}" : "+v"(lanes) : "m"(table[index[k]]), "Yk"(__mmask8(1 << k)));
  }
  return lanes;
#elif defined(__AVX2__)
  const auto all = [&](int k) { return _mm256_broadcast_sd(table + index[k]); };
  return _mm256_blend_pd(_mm256_blend_pd(all(0), all(1), 2), _mm256_blend_pd(all(2), all(3), 8),
                         12);
#else
  alignas(64) double lanes[kWidth];
  for (size_t k = 0; k < kWidth; ++k) lanes[k] = table[index[k]];
  return load(lanes);
#endif
}

PLANESDE_INLINE Real gather(const double* table, Word index) {
  alignas(64) std::uint64_t lanes[kWidth];
  index.store_aligned(lanes);
  return gather(table, lanes);
}

// Reads an Operand whose step is known when compiling, which takes the pointer arithmetic, and the
// loads of a repeated pack, out of a loop.
template <bool kVaries>
struct Cursor {
  const double* data;
  Real fixed[kParts];

  PLANESDE_INLINE explicit Cursor(Operand operand) : data(operand.data) {
    for (size_t part = 0; part < kParts; ++part) {
      fixed[part] = kVaries ? Real(0.0) : load(data + part * kWidth);
    }
  }
  PLANESDE_INLINE Real operator()(size_t j, size_t part) const {
    return kVaries ? load(data + j * kLanes + part * kWidth) : fixed[part];
  }
};

// Calls loop(cursors...) with the right kind of Cursor for each operand.
template <class Loop>
PLANESDE_INLINE void with_cursors(Loop loop) {
  loop();
}
template <class Loop, class... Operands>
PLANESDE_INLINE void with_cursors(Loop loop, Operand first, Operands... rest) {
  if (first.step != 0) {
    with_cursors([&](auto... others) { loop(Cursor<true>(first), others...); }, rest...);
  } else {
    with_cursors([&](auto... others) { loop(Cursor<false>(first), others...); }, rest...);
  }
}

// The 64-bit product of the low halves, which xsimd does not offer.
PLANESDE_INLINE Word multiply_halves(Word a, Word b) {
#if defined(__AVX512DQ__)
  return _mm512_mul_epu32(a, b);
#elif defined(__AVX2__)
  return _mm256_mul_epu32(a, b);
#elif defined(__SSE2__) && !defined(__AVX__)
  return _mm_mul_epu32(a, b);
#else
  return (a & Word(0xFFFFFFFF)) * (b & Word(0xFFFFFFFF));
#endif
}

template <int kBits>
PLANESDE_INLINE Word rotate_left(Word word) {
#if defined(__AVX512DQ__)
  return _mm512_rol_epi64(word, kBits);
#else
  return (word << kBits) | (word >> (64 - kBits));
#endif
}

}  // namespace
}  // namespace planesde
