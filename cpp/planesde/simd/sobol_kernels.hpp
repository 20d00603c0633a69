// From Sobol points to normals. See vector.hpp for the rules of this file.
//
// This fixes which sheet a seed gives, so it uses only operations that IEEE 754 defines exactly,
// and no fused multiply-add.
#pragma once

#include "planesde/simd/vector.hpp"

namespace planesde {
namespace {

// The normal quantile of (1 + q) / 2, over q, in v = sqrt(-log(1 - q²)) / 2.4 - 1. Accurate to
// 1e-9; from tools/fit_polynomials.py.
constexpr double kQuantile[] = {
    3.1651556675157444,   3.306622242496013,   0.37234182675716454, -0.7645693495473416,
    0.9795419708980706,   -0.3792503684844972, -1.0506572487386427, 1.7466629628051156,
    0.024114406658494122, -2.9170447310703977, 2.49609104796292,    2.7774807982280127,
    -6.186124199041938,   -0.3401998610735207, 9.732821386112017,   -4.090667251458458,
    -11.276600390171618,  8.25116830575167,    9.796780939086196,   -9.382507961027526,
    -6.225050137540127,   6.995265209567604,   2.728487492173424,   -3.3907786723112183,
    -0.7352544027340682,  0.9736503425227123,  0.09152973620035365, -0.12596770904263654};

// Sums and products carry only upwards, so each bit is flipped according to those below it. With
// the first digit in the lowest bit, that is a nested scrambling in Owen's sense. The first sum
// makes the result uniform.
PLANESDE_INLINE Word scrambled(Word x, Word seed) {
  x += seed;
  x ^= multiply_halves(x, Word(0x9E3779B8));
  x = multiply_halves(x, (seed >> 32) | Word(1));
  x += seed >> 17;
  x ^= multiply_halves(x, Word(0x85EBCA76));
  x += seed >> 41;
  x ^= multiply_halves(x, Word(0xC2B2AE3A));
  return x;
}

#if defined(__AVX2__) && !defined(__AVX512DQ__)
// The low 32 bits in reverse order. Three byte shuffles replace five rounds of masks and shifts.
PLANESDE_INLINE Word reversed(Word x) {
  const auto twice = [](long long low, long long high) {
    return _mm256_setr_epi64x(low, high, low, high);
  };
  const Word nibbles = twice(0x0E060A020C040800, 0x0F070B030D050901), low(0x0F0F0F0F);
  const Word bytes =
      _mm256_shuffle_epi8(x, twice(-0x100000000 | 0x00010203, -0x100000000 | 0x08090A0B));
  return Word(_mm256_shuffle_epi8(nibbles << 4, bytes & low)) |
         Word(_mm256_shuffle_epi8(nibbles, (bytes >> 4) & low));
}
#else
template <int kBits>
PLANESDE_INLINE Word swapped(Word x, std::uint64_t mask) {
  return ((x >> kBits) & Word(mask)) | ((x & Word(mask)) << kBits);
}

// The low 32 bits in reverse order.
PLANESDE_INLINE Word reversed(Word x) {
  x = swapped<4>(swapped<2>(swapped<1>(x, 0x55555555), 0x33333333), 0x0F0F0F0F);
  return swapped<16>(swapped<8>(x, 0x00FF00FF), 0x0000FFFF);
}
#endif

// The middle of the interval that the low 32 bits name, as a number in (-1, 1).
PLANESDE_INLINE Real centred(Word x) {
  return as_real((reversed(x) << 20) | as_word(Real(2.0 + 0x1p-32))) - Real(3.0);
}

// For t in (0, 1], by the series of artanh on a mantissa between 1/√2 and √2.
PLANESDE_INLINE Real minus_log(Real t) {
  const Word one = as_word(Real(1.0));
  const Word exponent = (as_word(t) + one - as_word(Real(0x1.6a09e667f3bcdp-1))) >> 52;
  const Real mantissa = as_real(as_word(t) + one - (exponent << 52));
  const Real halvings = Real(0x1p52 + 1023) - as_real(exponent | as_word(Real(0x1p52)));
  const Real r = (Real(1.0) - mantissa) / (Real(1.0) + mantissa), z = r * r;
  Real sum(2.0 / 13);
  for (int k = 11; k > 0; k -= 2) sum = sum * z + Real(2.0 / k);
  return halvings * Real(0x1.62e42fefa39efp-1) + r * sum;
}

// Each stage is a loop of its own. In one loop the chain of operations is too long to overlap.
void sobol_normals(const std::uint64_t* words, const std::uint64_t* seeds, size_t seed_pitch,
                   Pack* out, size_t n) {
  constexpr size_t kChunk = 16, kTerms = sizeof(kQuantile) / sizeof(double);
  for (size_t start = 0; start < n; start += kChunk) {
    const size_t count = (n - start < kChunk ? n - start : kChunk) * kParts;
    Real q[kChunk * kParts], v[kChunk * kParts];
    for (size_t k = 0; k < count; ++k) {
      const size_t j = start + k / kParts, lane = k % kParts * kWidth;
      q[k] = centred(scrambled(Word::load_unaligned(words + j * kLanes + lane),
                               Word::load_unaligned(seeds + j * seed_pitch + lane)));
    }
    for (size_t k = 0; k < count; ++k) v[k] = minus_log((Real(1.0) - q[k]) * (Real(1.0) + q[k]));
    for (size_t k = 0; k < count; ++k) v[k] = xsimd::sqrt(v[k]) * Real(1 / 2.4) - Real(1.0);
    for (size_t k = 0; k < count; ++k) {
      const Real square = v[k] * v[k], fourth = square * square;
      Real sum[4];
      for (size_t r = 0; r < 4; ++r) sum[r] = Real(kQuantile[kTerms - 4 + r]);
#pragma GCC unroll 8
      for (size_t term = kTerms - 4; term > 0; term -= 4) {
        for (size_t r = 0; r < 4; ++r) sum[r] = sum[r] * fourth + Real(kQuantile[term - 4 + r]);
      }
      const Real ratio = (sum[0] + sum[1] * v[k]) + (sum[2] + sum[3] * v[k]) * square;
      (q[k] * ratio).store_aligned(out[start + k / kParts].lane + k % kParts * kWidth);
    }
  }
}

void combine(const Pack* in, size_t stride, const double* matrix, Pack* out, size_t n) {
  const auto columns = [&]<size_t kCount>(size_t first) {
    Real sum[kCount][kParts];
    for (auto& pack : sum) {
      for (Real& part : pack) part = Real(0.0);
    }
    for (size_t k = 0; k < n; ++k) {
#pragma GCC unroll 4
      for (size_t j = 0; j < kCount; ++j) {
        for (size_t part = 0; part < kParts; ++part) {
          sum[j][part] +=
              load(in[k * stride].lane + part * kWidth) * Real(matrix[k * n + first + j]);
        }
      }
    }
    for (size_t j = 0; j < kCount; ++j) {
      for (size_t part = 0; part < kParts; ++part) {
        sum[j][part].store_aligned(out[(first + j) * stride].lane + part * kWidth);
      }
    }
  };
  size_t first = 0;
  for (; first + 4 <= n; first += 4) columns.operator()<4>(first);
  for (; first < n; ++first) columns.operator()<1>(first);
}

}  // namespace
}  // namespace planesde
