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

// The word as a signed integer, correctly rounded.
PLANESDE_INLINE Real to_real(Word word) {
#if defined(__AVX512DQ__)
  return _mm512_cvtepi64_pd(word);
#else
  // Each half goes into a mantissa, where it is exact. Only the last sum rounds.
  const Real high = as_real((word >> 32) ^ Word(0x4530000080000000));
#if defined(__AVX2__)
  const Real low = as_real(_mm256_blend_epi32(word, Word(0x4330000000000000), 0xAA));
#else
  const Real low = as_real((word & Word(0xFFFFFFFF)) | Word(0x4330000000000000));
#endif
  return (high - Real(0x1p84 + 0x1p63 + 0x1p52)) + low;
#endif
}

static_assert(sizeof(const double*) == 8, "planesde needs a 64-bit platform");

PLANESDE_INLINE Word address_of(const double* table) {
  return Word(reinterpret_cast<std::uintptr_t>(table));
}
PLANESDE_INLINE void store_addresses(Word lanes, const double** addresses) {
  __builtin_memcpy(addresses, &lanes, sizeof(lanes));
}

// One plain load a lane. On a Skylake Xeon the gather instruction takes three
// times as long.
PLANESDE_INLINE Real gather(const double* const* addresses) {
#if defined(__AVX512DQ__)
  __m512d lanes = _mm512_set1_pd(*addresses[0]);
#pragma GCC unroll 8
  for (int k = 1; k < 8; ++k) {
    // One instruction. GCC compiles the intrinsic into a load and a shuffle.
    asm("vbroadcastsd %1, %0%{%2%}" : "+v"(lanes) : "m"(*addresses[k]), "Yk"(__mmask8(1 << k)));
  }
  return lanes;
#elif defined(__AVX2__)
  const auto all = [&](int k) { return _mm256_broadcast_sd(addresses[k]); };
  return _mm256_blend_pd(_mm256_blend_pd(all(0), all(1), 2), _mm256_blend_pd(all(2), all(3), 8),
                         12);
#else
  alignas(64) double lanes[kWidth];
  for (size_t k = 0; k < kWidth; ++k) lanes[k] = *addresses[k];
  return load(lanes);
#endif
}

PLANESDE_INLINE Real gather(const double* table, Word index) {
  const double* addresses[kWidth];
  store_addresses(address_of(table) + (index << 3), addresses);
  return gather(addresses);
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
