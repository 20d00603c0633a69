// The running sum of a row, and moves between lanes. See vector.hpp for the rules of this file.
#pragma once

#include "planesde/simd/vector.hpp"

namespace planesde {
namespace {

// An operand may be x itself, so it is read before x is written.
template <class A, class B, class C>
PLANESDE_INLINE void advance_cell(Pack* x, size_t j, Real (&sum)[kParts], const A& a, const B& b,
                                  const C& c) {
#pragma GCC unroll 4
  for (size_t part = 0; part < kParts; ++part) {
    const Real increment = a(j, part) * b(j, part) + c(j, part);
    double* node = x[j].lane + part * kWidth;
    (load(node) + sum[part]).store_aligned(node);
    sum[part] += increment;
  }
}

__attribute__((flatten)) void advance(Pack* x, Pack& carry, Operand a, Operand b, Operand c,
                                      size_t n) {
  const auto loop = [&](auto a_at, auto b_at, auto c_at) {
    Real sum[kParts];
    for (size_t part = 0; part < kParts; ++part) sum[part] = load(carry.lane + part * kWidth);
#pragma GCC unroll 4
    for (size_t j = 0; j < n; ++j) {
      advance_cell(x, j, sum, a_at, b_at, c_at);
    }
    for (size_t part = 0; part < kParts; ++part) {
      sum[part].store_aligned(carry.lane + part * kWidth);
    }
  };
  with_cursors(loop, a, b, c);
}

__attribute__((flatten)) void advance_rows(Pack* x, Pack* ends, double rise, double start,
                                           const Operand* terms, size_t rows, size_t n) {
  const auto loop = [=](auto a_at, auto b_at, auto c_at) {
    for (size_t r = 0; r < rows; ++r) {
      Real sum[kParts];
      for (Real& part : sum) part = Real(rise);
      for (size_t j = r * n; j < (r + 1) * n; ++j) {
        advance_cell(x, j, sum, a_at, b_at, c_at);
      }
      for (size_t part = 0; part < kParts; ++part) {
        double* end = ends[r].lane + part * kWidth;
        (load(end) + sum[part]).store_aligned(end);
        Real(start).store_aligned(x[r * n].lane + part * kWidth);
      }
    }
  };
  with_cursors(loop, terms[0], terms[1], terms[2]);
}

void broadcast(const double* values, Pack* out, size_t n) {
#pragma GCC unroll 4
  for (size_t j = 0; j < n; ++j) {
    const Real value(values[j]);
    for (size_t lane = 0; lane < kLanes; lane += kWidth) value.store_aligned(out[j].lane + lane);
  }
}

// Runs downwards, so that no load overlaps a store just made.
void shift(Pack* x, const double* entering, size_t n) {
  alignas(64) static constexpr double kFirstLane[kLanes] = {1.0};
  const Mask first = load(kFirstLane) == Real(1.0);
#pragma GCC unroll 4
  for (size_t j = n - 1; j < n; --j) {
    double* pack = reinterpret_cast<double*>(x + j);
    for (size_t lane = kLanes - kWidth; lane > 0; lane -= kWidth) {
      load(pack + lane - 1).store_aligned(pack + lane);
    }
    xsimd::select(first, Real(entering[j]), load(pack - 1)).store_aligned(pack);
  }
}

PLANESDE_INLINE void transpose(Real (&square)[kWidth]) {
#if defined(__AVX512DQ__)
  // Three perfect shuffles; xsimd has no 8 × 8 transpose of doubles in registers.
  const __m512i low = _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11);
  const __m512i high = _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15);
  for (int round = 0; round < 3; ++round) {
    Real mixed[kWidth];
    for (size_t k = 0; k < kWidth / 2; ++k) {
      mixed[2 * k] = _mm512_permutex2var_pd(square[k], low, square[k + 4]);
      mixed[2 * k + 1] = _mm512_permutex2var_pd(square[k], high, square[k + 4]);
    }
    for (size_t k = 0; k < kWidth; ++k) square[k] = mixed[k];
  }
#else
  xsimd::transpose(square, square + kWidth);
#endif
}

// Where the kWidth elements from j on begin in a run, and which of them comes k-th in memory.
PLANESDE_INLINE ptrdiff_t lowest(size_t j, ptrdiff_t stride) {
  return stride > 0 ? ptrdiff_t(j) : -ptrdiff_t(j + kWidth - 1);
}
PLANESDE_INLINE size_t element(size_t j, size_t k, ptrdiff_t stride) {
  return stride > 0 ? j + k : j + kWidth - 1 - k;
}

__attribute__((flatten)) void interleave(const double* const* runs, ptrdiff_t stride, Pack* out,
                                         size_t n) {
  size_t j = 0;
  for (; j + kWidth <= n; j += kWidth) {
    for (size_t lane = 0; lane < kLanes; lane += kWidth) {
      Real square[kWidth];
      for (size_t k = 0; k < kWidth; ++k) square[k] = load(runs[lane + k] + lowest(j, stride));
      transpose(square);
      for (size_t k = 0; k < kWidth; ++k) {
        square[k].store_aligned(out[element(j, k, stride)].lane + lane);
      }
    }
  }
  for (; j < n; ++j) {
    for (size_t lane = 0; lane < kLanes; ++lane) {
      out[j].lane[lane] = runs[lane][ptrdiff_t(j) * stride];
    }
  }
}

__attribute__((flatten)) void deinterleave(const double* packs, double* const* runs,
                                           ptrdiff_t stride, size_t n) {
  size_t j = 0;
  for (; j + kWidth <= n; j += kWidth) {
    for (size_t lane = 0; lane < kLanes; lane += kWidth) {
      Real square[kWidth];
      for (size_t k = 0; k < kWidth; ++k) {
        square[k] = load(packs + element(j, k, stride) * kLanes + lane);
      }
      transpose(square);
      for (size_t k = 0; k < kWidth; ++k) {
        square[k].store_unaligned(runs[lane + k] + lowest(j, stride));
      }
    }
  }
  for (; j < n; ++j) {
    for (size_t lane = 0; lane < kLanes; ++lane) {
      runs[lane][ptrdiff_t(j) * stride] = packs[j * kLanes + lane];
    }
  }
}

}  // namespace
}  // namespace planesde
