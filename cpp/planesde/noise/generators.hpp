// Philox4x32-10 (Salmon, Moraes, Dror and Shaw) and xoroshiro128++ (Blackman and Vigna), one
// independent generator per lane. Part of the kernels: see simd/vector.hpp.
#pragma once

#include "planesde/simd/vector.hpp"

namespace planesde {
namespace {

// Each 32-bit word sits in the low half of a lane. The high halves hold junk.
struct PhiloxBlock {
  Word word[4];

  PLANESDE_INLINE Word pair(int index) const {
    return (word[2 * index] & Word(0xFFFFFFFF)) | (word[2 * index + 1] << 32);
  }
};

// Replaces each counter by its block.
template <size_t kCount>
PLANESDE_INLINE void philox(PhiloxBlock (&counters)[kCount], std::uint64_t key) {
  Word key0(key), key1(key >> 32);
#pragma GCC unroll 10
  for (int round = 0; round < 10; ++round) {
#pragma GCC unroll 4
    for (PhiloxBlock& counter : counters) {
      const Word first = multiply_halves(counter.word[0], Word(0xD2511F53));
      const Word second = multiply_halves(counter.word[2], Word(0xCD9E8D57));
      counter = {{(second >> 32) ^ counter.word[1] ^ key0, second,
                  (first >> 32) ^ counter.word[3] ^ key1, first}};
    }
    key0 += Word(0x9E3779B9);
    key1 += Word(0xBB67AE85);
  }
}

PLANESDE_INLINE PhiloxBlock philox(PhiloxBlock counter, std::uint64_t key) {
  PhiloxBlock alone[] = {counter};
  philox(alone, key);
  return alone[0];
}

struct Xoroshiro {
  Word s0, s1;

  PLANESDE_INLINE Word next() {
    const Word result = rotate_left<17>(s0 + s1) + s0, mixed = s0 ^ s1;
    s0 = rotate_left<49>(s0) ^ mixed ^ (mixed << 21);
    s1 = rotate_left<28>(mixed);
    return result;
  }
};

// The streams of a pack, in registers.
struct Generators {
  Xoroshiro part[kParts];

  PLANESDE_INLINE explicit Generators(const Streams& streams) {
    for (size_t k = 0; k < kParts; ++k) {
      part[k] = {Word::load_aligned(streams.word[0] + k * kWidth),
                 Word::load_aligned(streams.word[1] + k * kWidth)};
    }
  }
  PLANESDE_INLINE void save(Streams& streams) const {
    for (size_t k = 0; k < kParts; ++k) {
      part[k].s0.store_aligned(streams.word[0] + k * kWidth);
      part[k].s1.store_aligned(streams.word[1] + k * kWidth);
    }
  }
};

}  // namespace
}  // namespace planesde
