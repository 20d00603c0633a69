// The loops behind the instructions of a program. See vector.hpp for the rules of this file.
#pragma once

#include "planesde/simd/math.hpp"

namespace planesde {
namespace {

// An operation of a few instructions is worth an unrolled loop for each kind of operand.
consteval bool is_cheap(Op op) {
  for (const Op cheap :
       {Op::positive, Op::negative, Op::absolute, Op::sign, Op::floor, Op::add, Op::subtract,
        Op::multiply, Op::minimum, Op::maximum, Op::less, Op::less_equal, Op::where, Op::muladd}) {
    if (op == cheap) return true;
  }
  return false;
}

// Calls visit(position, vectors...) for each vector of n packs.
template <class Visit, class... Operands>
PLANESDE_INLINE void for_each_vector(size_t n, Visit visit, Operands... operands) {
  for (size_t at = 0; at < n * kLanes; at += kLanes) {
#pragma GCC unroll 2
    for (size_t lane = 0; lane < kLanes; lane += kWidth) {
      visit(at + lane, load(operands.data + lane)...);
    }
    ((operands.data += operands.step), ...);
  }
}

template <auto kStaged, class... Operands>
PLANESDE_INLINE void map_in_stages(double* out, size_t n, Operands... operands) {
  constexpr size_t kChunk = 16;
  alignas(64) double between[kChunk * kLanes];
  const auto first = [&](size_t at, auto... x) { kStaged.first(x...).store_aligned(between + at); };
  const auto second = [&](size_t at, auto... x) {
    kStaged.second(load(between + at), x...).store_unaligned(out + at);
  };
  for (size_t start = 0, count; start < n; start += count, out += count * kLanes) {
    count = n - start < kChunk ? n - start : kChunk;
    for_each_vector(count, first, Operand{operands.data + start * operands.step, operands.step}...);
    for_each_vector(count, second,
                    Operand{operands.data + start * operands.step, operands.step}...);
  }
}

template <auto kFunction, bool kCheap, class... Operands>
PLANESDE_INLINE void map(double* out, size_t n, Operands... operands) {
  if constexpr (requires { kFunction.first; }) {
    map_in_stages<kFunction>(out, n, operands...);
  } else if constexpr (kCheap) {
    const auto loop = [=](auto... at) {
#pragma GCC unroll 4
      for (size_t j = 0; j < n; ++j) {
#pragma GCC unroll 4
        for (size_t part = 0; part < kParts; ++part) {
          kFunction(at(j, part)...).store_unaligned(out + j * kLanes + part * kWidth);
        }
      }
    };
    with_cursors(loop, operands...);
  } else {
    for (const double* end = out + n * kLanes; out != end; out += kLanes) {
#pragma GCC unroll 1
      for (size_t lane = 0; lane < kLanes; lane += kWidth) {
        kFunction(load(operands.data + lane)...).store_unaligned(out + lane);
      }
      ((operands.data += operands.step), ...);
    }
  }
}

template <size_t kArity, auto kFunction, bool kCheap>
__attribute__((flatten)) void elementwise(const Operand& a, [[maybe_unused]] const Operand& b,
                                          [[maybe_unused]] const Operand& c, double* out,
                                          size_t n) {
  if constexpr (kArity == 1) map<kFunction, kCheap>(out, n, a);
  if constexpr (kArity == 2) map<kFunction, kCheap>(out, n, a, b);
  if constexpr (kArity == 3) map<kFunction, kCheap>(out, n, a, b, c);
}

// A binary search without branches.
void lookup(const SegmentsView& table, Operand in, double* out, size_t n) {
  const Real first(table.knot[0]), last(table.knot[table.size - 1]);
  const auto if_at_or_below = [](Real knot, Real x, Word yes, Word no) {
    return as_word(xsimd::select(knot <= x, as_real(yes), as_real(no)));
  };
  for (size_t j = 0; j < n; ++j) {
    for (size_t lane = 0; lane < kLanes; lane += kWidth) {
      const Real x = load(in.data + j * in.step + lane);
      Word index(0);
      for (size_t length = table.size; length > 1; length -= length / 2) {
        const Word middle = index + Word(length / 2);
        index = if_at_or_below(gather(table.knot, middle), x, middle, index);
      }
      const Real knot = gather(table.knot, index);
      index = if_at_or_below(knot, x, index + Word(1), index);
      const Real offset = math::minimum(math::maximum(x, first), last) - knot;
      (gather(table.slope, index) * offset + gather(table.value, index))
          .store_unaligned(out + j * kLanes + lane);
    }
  }
}

}  // namespace
}  // namespace planesde
