// Seeding and drawing of normals. See vector.hpp for the rules of this file.
#pragma once

#include "planesde/noise/generators.hpp"
#include "planesde/noise/ziggurat.hpp"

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

constexpr size_t kRun = 32;  // packs

// The words of a run, and for each the address of its layer's width. Loads through an address cost
// less than loads through an index.
struct Run {
  alignas(64) std::uint64_t word[kRun * kLanes];
  alignas(64) const double* width[kRun * kLanes];
};

PLANESDE_INLINE void draw_words(Streams& streams, const double* layer_width, Run& run, size_t n) {
  auto& state = streams.word;
  for (size_t lane = 0; lane < kLanes; lane += kWidth) {
    Xoroshiro generator{Word::load_aligned(state[0] + lane), Word::load_aligned(state[1] + lane)};
#pragma GCC unroll 4
    for (size_t j = 0; j < n; ++j) {
      const Word word = generator.next();
      word.store_aligned(run.word + j * kLanes + lane);
      // The table is aligned to its size, so no carry is needed.
      store_addresses(((word << 3) & Word(8 * (ziggurat::kSlots - 1))) | address_of(layer_width),
                      run.width + j * kLanes + lane);
    }
    generator.s0.store_aligned(state[0] + lane);
    generator.s1.store_aligned(state[1] + lane);
  }
}

// The vector loop only notes the words that miss the layers, so that it has no branch.
PLANESDE_INLINE void to_normals(const Run& run, Operand scale, Pack* out, size_t n) {
  alignas(8) std::uint8_t missed[kRun] = {};
  const auto loop = [&](auto factor) {
#pragma GCC unroll 2
    for (size_t j = 0; j < n; ++j) {
      unsigned mask = 0;
#pragma GCC unroll 4
      for (size_t part = 0; part < kParts; ++part) {
        const size_t first = j * kLanes + part * kWidth;
        const Real width = gather(run.width + first);
        const Real uniform = to_real(Word::load_aligned(run.word + first));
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
    draw_words(streams, layer_width, run, count);
    to_normals(run, {scale.data + start * scale.step, scale.step}, out + start, count);
  }
}

// The high 52 bits of a word fill the mantissa of a number in [1, 2).
void uniforms(Streams& streams, Pack* out, size_t n) {
  auto& state = streams.word;
  for (size_t lane = 0; lane < kLanes; lane += kWidth) {
    Xoroshiro generator{Word::load_aligned(state[0] + lane), Word::load_aligned(state[1] + lane)};
    for (size_t j = 0; j < n; ++j) {
      const Real above_one = as_real((generator.next() >> 12) | as_word(Real(1.0)));
      (above_one - Real(1.0 - 0x1p-53)).store_aligned(out[j].lane + lane);
    }
    generator.s0.store_aligned(state[0] + lane);
    generator.s1.store_aligned(state[1] + lane);
  }
}

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "to_normals() reads 8 masks as one word");

}  // namespace
}  // namespace planesde
