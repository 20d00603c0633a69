// The innermost loops, as one table of functions per instruction set. Unless its comment says
// otherwise, every `n` counts packs.
#pragma once

#include <cstdint>

#include "planesde/program/op.hpp"
#include "planesde/simd/pack.hpp"

namespace planesde {

// One xoroshiro128++ state per lane.
struct alignas(64) Streams {
  std::uint64_t word[2][kLanes];
};

inline constexpr size_t kSeededRows = 4;

// A piecewise linear function. With k the number of knots at or below x, its value is
// value[k] + slope[k] * (x - knot[max(k, 1) - 1]); `value` and `slope` hold size + 1 entries.
struct SegmentsView {
  const double* knot;
  const double* value;
  const double* slope;
  size_t size;
};

// Point j has the packs at data + j * stride + g * group_pitch, for g < groups.
struct Scattered {
  const double* data;
  size_t stride, group_pitch, groups;
};

// The ways to reduce many numbers to one.
enum class Reduction : std::uint8_t { sum, max, min };

struct Kernels {
  using Elementwise = void (*)(const Operand& a, const Operand& b, const Operand& c, double* out,
                               size_t n);

  const char* name;

  // Starts in each lane the stream of (key, first_path + path, row, component).
  void (*seed)(Streams& streams, std::uint64_t key, std::uint64_t first_path,
               const std::uint64_t* path, const std::uint64_t* row, std::uint32_t component);
  // The same for the consecutive paths from first_path on, in each of kSeededRows rows.
  void (*seed_rows)(Streams* streams, std::uint64_t key, std::uint64_t first_path,
                    std::uint64_t first_row, std::uint32_t component);
  // out = scale * (the next standard normal of each lane's stream).
  void (*normals)(Streams& streams, const double* layer_width, Operand scale, Pack* out, size_t n);
  // seed_rows and then normals, for the first `rows` of those rows. Row r has the scale scales[r]
  // and goes to out + r * row_pitch.
  void (*normal_rows)(std::uint64_t key, std::uint64_t first_path, std::uint64_t first_row,
                      std::uint32_t component, const double* layer_width, const double* scales,
                      Pack* out, size_t row_pitch, size_t rows, size_t n);
  // out = the next number in (0, 1) of each lane's stream.
  void (*uniforms)(Streams& streams, Pack* out, size_t n);
  // out[j] = the normal of the Sobol coordinates in words[j * kLanes...], each lane scrambled by
  // its entry of seeds[j * seed_pitch...].
  void (*sobol_normals)(const std::uint64_t* words, const std::uint64_t* seeds, size_t seed_pitch,
                        Pack* out, size_t n);
  // out[j * stride] = the sum over k < n of in[k * stride] * matrix[k * n + j], for j < n.
  void (*combine)(const Pack* in, size_t stride, const double* matrix, Pack* out, size_t n);

  // For each Op: out[j] = op(a[j], b[j], c[j]), with as many operands as it takes.
  Elementwise elementwise[kOpCount];
  // The loop for `outer` with the result of `inner` as its operand number `place`, or null. It
  // takes the operands of `inner` and then the others of `outer`.
  Elementwise (*fused)(Op inner, Op outer, size_t place);
  // out[j] = the piecewise linear function `table` at x[j].
  void (*lookup)(const SegmentsView& table, Operand x, double* out, size_t n);

  // The running sum of a row: x[j] += carry, then carry += a[j] * b[j] + c[j].
  void (*advance)(Pack* x, Pack& carry, Operand a, Operand b, Operand c, size_t n);
  // The same for `rows` whole rows of n cells that follow each other, each starting with the sum
  // `rise`. Row r's last node is ends[r], and its first becomes `start`.
  void (*advance_rows)(Pack* x, Pack* ends, double rise, double start, const Operand* terms,
                       size_t rows, size_t n);
  // Computes part of a front. x holds the points below, and `terms` the six terms of a Stencil:
  //
  //   x = left + right - x + (a + b) * c + d * e + (left + right - 2 x) * f.
  void (*diamond)(double* x, const double* left, const double* right, const Operand* terms,
                  size_t n);
  // The same for n points of `pitch` packs each, with the term d read where it lies.
  void (*diamond_in_place)(double* x, const double* left, const double* right, const Operand* terms,
                           const Scattered& d, size_t pitch, size_t n);
  // out[j * pitch + g] = the pack at in + j * stride + g * group_pitch, for g < groups.
  void (*pick)(const double* in, size_t stride, size_t group_pitch, size_t groups, Pack* out,
               size_t pitch, size_t n);
  // sums[index[j]] += in[j], in order.
  void (*scatter_add)(const Pack* in, const std::uint32_t* index, Pack* sums, size_t n);
  // out[j] = in[j] * sign + table[index[j]] * (scale * weight[j]), for a sign of ±1.
  void (*gather_add)(const Pack* in, double sign, const Pack* table, const std::uint32_t* index,
                     const Pack& scale, const double* weight, Pack* out, size_t n);
  // For each Reduction: adds the sum of values[j] * weights[j] to `result`, or replaces it by the
  // extreme of itself and the values, which is NaN if any of them is. "Fold" is the released word
  // for a reduction.
  void (*fold[3])(Operand values, const double* weights, Pack& result, size_t n);
  // Fills all lanes of out[j] with values[j].
  void (*broadcast)(const double* values, Pack* out, size_t n);
  // Moves every lane of x[j] up by one and puts entering[j] in lane 0. Reads, and ignores, the
  // double before x.
  void (*shift)(Pack* x, const double* entering, size_t n);
  // Transposes between packs and one run of memory per lane; `stride` is 1 or -1.
  void (*interleave)(const double* const* runs, ptrdiff_t stride, Pack* out, size_t n);
  void (*deinterleave)(const double* packs, double* const* runs, ptrdiff_t stride, size_t n);
};

// Released names, which new code does not use. See cpp/compat/README.md.
using Fold = Reduction;

}  // namespace planesde
