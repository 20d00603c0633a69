// Seeding and drawing of normals. See vector.hpp for the rules of this file.
#pragma once

#include "planesde/noise/generators.hpp"
#include "planesde/noise/ziggurat.hpp"

namespace planesde {
namespace {

// The state is two Philox blocks, with the counters (path low, path high, row, 2 component + half).
void seed(Streams& streams, std::uint64_t key, const std::uint64_t* path, const std::uint64_t* row,
          std::uint32_t component) {
  for (size_t lane = 0; lane < kLanes; lane += kWidth) {
    const Word paths = Word::load_unaligned(path + lane), rows = Word::load_unaligned(row + lane);
#pragma GCC unroll 2
    for (unsigned half = 0; half < 2; ++half) {
      const PhiloxBlock block =
          philox({{paths, paths >> 32, rows, Word(2 * component + half)}}, key);
      block.pair(0).store_aligned(streams.word[2 * half] + lane);
      block.pair(1).store_aligned(streams.word[2 * half + 1] + lane);
    }
  }
}

constexpr size_t kRun = 32;  // packs

// The words of a run, and the ziggurat slot of each.
struct Run {
  alignas(64) std::uint64_t word[kRun * kLanes], slot[kRun * kLanes];
};

PLANESDE_INLINE void draw_words(Streams& streams, Run& run, size_t n) {
  auto& state = streams.word;
  for (size_t lane = 0; lane < kLanes; lane += kWidth) {
    Xoshiro generator{Word::load_aligned(state[0] + lane), Word::load_aligned(state[1] + lane),
                      Word::load_aligned(state[2] + lane), Word::load_aligned(state[3] + lane)};
#pragma GCC unroll 4
    for (size_t j = 0; j < n; ++j) {
      const Word word = generator.next();
      word.store_aligned(run.word + j * kLanes + lane);
      (word & Word(ziggurat::kSlots - 1)).store_aligned(run.slot + j * kLanes + lane);
    }
    generator.s0.store_aligned(state[0] + lane);
    generator.s1.store_aligned(state[1] + lane);
    generator.s2.store_aligned(state[2] + lane);
    generator.s3.store_aligned(state[3] + lane);
  }
}

// The vector loop only notes the words that miss the layers, so that it has no branch.
PLANESDE_INLINE void to_normals(const Run& run, const double* layer_width, Operand scale, Pack* out,
                                size_t n) {
  alignas(8) std::uint8_t missed[kRun] = {};
  const auto loop = [&](auto factor) {
#pragma GCC unroll 2
    for (size_t j = 0; j < n; ++j) {
      unsigned mask = 0;
#pragma GCC unroll 4
      for (size_t part = 0; part < kParts; ++part) {
        const size_t first = j * kLanes + part * kWidth;
        const Real width = gather(layer_width, run.slot + first);
        // An odd mantissa in [2, 4), less 3: symmetric in (-1, 1) and never zero.
        const Word mantissa = Word::load_aligned(run.word + first) >> 12;
        const Real uniform = as_real(mantissa | Word(0x4000000000000001)) - Real(3.0);
        (uniform * width * factor(j, part)).store_aligned(out[j].lane + part * kWidth);
        mask |= unsigned((width == Real(0.0)).mask()) << part * kWidth;
      }
      missed[j] = std::uint8_t(mask);
    }
  };
  with_cursors(loop, scale);

  for (size_t group = 0; group < n; group += 8) {
    std::uint64_t bits;
    __builtin_memcpy(&bits, missed + group, 8);
    for (; bits != 0; bits &= bits - 1) {
      const size_t bit = size_t(__builtin_ctzll(bits)), j = group + bit / 8, k = bit % 8;
      out[j].lane[k] =
          ziggurat::uncovered(run.word[j * kLanes + k]) * scale.data[j * scale.step + k];
    }
  }
}

__attribute__((flatten)) void normals(Streams& streams, const double* layer_width, Operand scale,
                                      Pack* out, size_t n) {
  Run run;
  for (size_t start = 0; start < n; start += kRun) {
    const size_t count = n - start < kRun ? n - start : kRun;
    draw_words(streams, run, count);
    to_normals(run, layer_width, {scale.data + start * scale.step, scale.step}, out + start, count);
  }
}

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "to_normals() reads 8 masks as one word");

}  // namespace
}  // namespace planesde
