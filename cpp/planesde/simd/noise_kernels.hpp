// Seeding of streams, and uniform numbers. See vector.hpp for the rules of this file.
#pragma once

#include "planesde/noise/generators.hpp"

namespace planesde {
namespace {

// The state is the Philox block of the counter (path low, path high, row, component).
void seed(Streams& streams, std::uint64_t key, std::uint64_t first_path, const std::uint64_t* path,
          const std::uint64_t* row, std::uint32_t component) {
  for (size_t lane = 0; lane < kLanes; lane += kWidth) {
    const Word paths = Word::load_unaligned(path + lane) + Word(first_path);
    const PhiloxBlock block =
        philox({{paths, paths >> 32, Word::load_unaligned(row + lane), Word(component)}}, key);
    block.pair(0).store_aligned(streams.word[0] + lane);
    block.pair(1).store_aligned(streams.word[1] + lane);
  }
}

// The rounds of one block wait for each other. Those of several rows overlap, which saves a quarter
// of the time.
void seed_rows(Streams* streams, std::uint64_t key, std::uint64_t first_path,
               std::uint64_t first_row, std::uint32_t component) {
  alignas(64) static constexpr std::uint64_t kOffsets[kLanes] = {0, 1, 2, 3, 4, 5, 6, 7};
  for (size_t lane = 0; lane < kLanes; lane += kWidth) {
    const Word paths = Word::load_aligned(kOffsets + lane) + Word(first_path);
    PhiloxBlock blocks[kSeededRows];
    for (size_t r = 0; r < kSeededRows; ++r) {
      blocks[r] = {{paths, paths >> 32, Word(first_row + r), Word(component)}};
    }
    philox(blocks, key);
    for (size_t r = 0; r < kSeededRows; ++r) {
      blocks[r].pair(0).store_aligned(streams[r].word[0] + lane);
      blocks[r].pair(1).store_aligned(streams[r].word[1] + lane);
    }
  }
}

// The high 52 bits of a word fill the mantissa of a number in [1, 2).
void uniforms(Streams& streams, Pack* out, size_t n) {
  Generators generators(streams);
  for (size_t j = 0; j < n; ++j) {
#pragma GCC unroll 4
    for (size_t part = 0; part < kParts; ++part) {
      const Real above_one = as_real((generators.part[part].next() >> 12) | as_word(Real(1.0)));
      (above_one - Real(1.0 - 0x1p-53)).store_aligned(out[j].lane + part * kWidth);
    }
  }
  generators.save(streams);
}

}  // namespace
}  // namespace planesde
