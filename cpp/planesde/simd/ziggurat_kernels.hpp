// From streams to normals, a run of packs at a time. See vector.hpp for the rules of this file.
#pragma once

#include "planesde/noise/ziggurat.hpp"
#include "planesde/simd/noise_kernels.hpp"

namespace planesde {
namespace {

constexpr size_t kRun = 64;  // packs

// The vector loops only note the words whose slots hold no layer, so that they have no branch.
struct Drawn {
  alignas(64) std::uint64_t word[kRun * kLanes];
  alignas(8) std::uint8_t missed[kRun] = {};  // a bit for each lane
};

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "normals() reads 8 masks as one word");

#if defined(__AVX2__) && !defined(__AVX512DQ__)

// One vector holds the slots of a whole pack, with the middle pairs of lanes swapped.
constexpr size_t lane_of_bit(size_t bit) { return 0x76325410 >> 4 * bit & 7; }

// The widths are read a few packs behind the generator, so that its shifts overlap with the loads.
// On Zen 3 that and the narrow slots take a quarter less time than the two loops below.
template <class Scale>
PLANESDE_INLINE void draw_layers(Generators& generators, const double* layer_width, Scale scale,
                                 Drawn& drawn, Pack* out, size_t n) {
  alignas(64) std::uint32_t slots[kRun * kLanes];
  const auto draw = [&](size_t j) {
    __m256 halves[kParts];
    for (size_t part = 0; part < kParts; ++part) {
      const Word word = generators.part[part].next();
      word.store_aligned(drawn.word + j * kLanes + part * kWidth);
      to_real(word).store_aligned(out[j].lane + part * kWidth);
      halves[part] = _mm256_castsi256_ps(word);
    }
    const __m256i low = _mm256_castps_si256(_mm256_shuffle_ps(halves[0], halves[1], 0x88));
    const __m256i slot = _mm256_and_si256(low, _mm256_set1_epi32(ziggurat::kSlots - 1));
    const __m256i missed = _mm256_cmpgt_epi32(slot, _mm256_set1_epi32(ziggurat::kLayers - 1));
    _mm256_store_si256(reinterpret_cast<__m256i*>(slots + j * kLanes), slot);
    drawn.missed[j] = std::uint8_t(_mm256_movemask_ps(_mm256_castsi256_ps(missed)));
  };
  const auto stretch = [&](size_t j) {
    for (size_t part = 0; part < kParts; ++part) {
      const std::uint32_t* slot = slots + j * kLanes + 2 * part;
      const double* widths[] = {layer_width + slot[0], layer_width + slot[1], layer_width + slot[4],
                                layer_width + slot[5]};
      double* lanes = out[j].lane + part * kWidth;
      (load(lanes) * gather(widths) * scale(j, part)).store_aligned(lanes);
    }
  };
  const size_t lag = n < 4 ? n : 4;
  for (size_t j = 0; j < lag; ++j) draw(j);
  for (size_t j = lag; j < n; ++j) draw(j), stretch(j - lag);
  for (size_t j = n - lag; j < n; ++j) stretch(j);
}

#else

constexpr size_t lane_of_bit(size_t bit) { return bit; }

// Loads through an address cost less than loads through an index.
template <class Scale>
PLANESDE_INLINE void draw_layers(Generators& generators, const double* layer_width, Scale scale,
                                 Drawn& drawn, Pack* out, size_t n) {
  alignas(64) const double* widths[kRun * kLanes];
  for (size_t part = 0; part < kParts; ++part) {
#pragma GCC unroll 4
    for (size_t j = 0; j < n; ++j) {
      const size_t first = j * kLanes + part * kWidth;
      const Word word = generators.part[part].next();
      word.store_aligned(drawn.word + first);
      // The table is aligned to its size, so no carry is needed.
      store_addresses(((word << 3) & Word(8 * (ziggurat::kSlots - 1))) | address_of(layer_width),
                      widths + first);
    }
  }
#pragma GCC unroll 2
  for (size_t j = 0; j < n; ++j) {
    unsigned mask = 0;
#pragma GCC unroll 4
    for (size_t part = 0; part < kParts; ++part) {
      const size_t first = j * kLanes + part * kWidth;
      const Real width = gather(widths + first);
      const Real uniform = to_real(Word::load_aligned(drawn.word + first));
      (uniform * width * scale(j, part)).store_aligned(out[j].lane + part * kWidth);
      mask |= unsigned((width == Real(0.0)).mask()) << part * kWidth;
    }
    drawn.missed[j] = std::uint8_t(mask);
  }
}

#endif

PLANESDE_INLINE void draw_run(Streams& streams, const double* layer_width, Operand scale, Pack* out,
                              size_t n) {
  Drawn drawn;
  Generators generators(streams);
  with_cursors([&](auto at) { draw_layers(generators, layer_width, at, drawn, out, n); }, scale);
  generators.save(streams);
  for (size_t group = 0; group < n; group += 8) {
    std::uint64_t bits;
    __builtin_memcpy(&bits, drawn.missed + group, 8);
    for (; bits != 0; bits &= bits - 1) {
      const size_t bit = size_t(__builtin_ctzll(bits));
      const size_t j = group + bit / 8, k = lane_of_bit(bit % 8);
      out[j].lane[k] =
          ziggurat::uncovered(drawn.word[j * kLanes + k]) * scale.data[j * scale.step + k];
    }
  }
}

__attribute__((flatten)) void normals(Streams& streams, const double* layer_width, Operand scale,
                                      Pack* out, size_t n) {
  for (size_t start = 0; start < n; start += kRun) {
    draw_run(streams, layer_width, {scale.data + start * scale.step, scale.step}, out + start,
             n - start < kRun ? n - start : kRun);
  }
}

__attribute__((flatten)) void normal_rows(std::uint64_t key, std::uint64_t first_path,
                                          std::uint64_t first_row, std::uint32_t component,
                                          const double* layer_width, const double* scales,
                                          Pack* out, size_t row_pitch, size_t rows, size_t n) {
  Streams streams[kSeededRows];
  seed_rows(streams, key, first_path, first_row, component);
  for (size_t r = 0; r < rows; ++r) {
    Pack scale;
    for (size_t lane = 0; lane < kLanes; lane += kWidth) {
      Real(scales[r]).store_aligned(scale.lane + lane);
    }
    normals(streams[r], layer_width, {scale.lane, 0}, out + r * row_pitch, n);
  }
}

}  // namespace
}  // namespace planesde
