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

PLANESDE_INLINE PhiloxBlock philox(PhiloxBlock counter, std::uint64_t key) {
  Word key0(key), key1(key >> 32);
#pragma GCC unroll 10
  for (int round = 0; round < 10; ++round) {
    const Word first = multiply_halves(counter.word[0], Word(0xD2511F53));
    const Word second = multiply_halves(counter.word[2], Word(0xCD9E8D57));
    counter = {{(second >> 32) ^ counter.word[1] ^ key0, second,
                (first >> 32) ^ counter.word[3] ^ key1, first}};
    key0 += Word(0x9E3779B9);
    key1 += Word(0xBB67AE85);
  }
  return counter;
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

}  // namespace
}  // namespace planesde
