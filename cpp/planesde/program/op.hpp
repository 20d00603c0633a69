// The elementwise operations of a program. Each has NumPy's name and NumPy's meaning, also at
// zero, NaN and infinity. Comparisons give 0.0 or 1.0.
//
// Adding an elementary function takes three files:
//
//   1. Here, add X(name, number of operands) to the end of PLANESDE_OPS.
//   2. In simd/math.hpp, define `Real name(Real x)`. One line will do; see the top of that file.
//   3. In python/planesde/_symbolic/graph/operations.py, add a row with its derivative.
//
// The enum, the kernels of every instruction set, Python's `_core.operations` and the C++ tests of
// all operations follow from this list.
#pragma once

#include <cstddef>
#include <cstdint>

// X(name, number of operands). `where` takes any non-zero condition as true. `muladd` is a * b + c
// with both roundings, so fusing changes no bits.
// clang-format off
#define PLANESDE_OPS(X) \
  X(positive, 1) X(negative, 1) X(absolute, 1) X(sign, 1) \
  X(floor, 1) X(ceil, 1) X(trunc, 1) X(rint, 1) \
  X(sqrt, 1) X(cbrt, 1) X(exp, 1) X(exp2, 1) X(expm1, 1) \
  X(log, 1) X(log2, 1) X(log10, 1) X(log1p, 1) \
  X(sin, 1) X(cos, 1) X(tan, 1) X(arcsin, 1) X(arccos, 1) X(arctan, 1) \
  X(sinh, 1) X(cosh, 1) X(tanh, 1) X(arcsinh, 1) X(arccosh, 1) X(arctanh, 1) \
  X(erf, 1) X(erfc, 1) \
  X(add, 2) X(subtract, 2) X(multiply, 2) X(divide, 2) X(power, 2) \
  X(minimum, 2) X(maximum, 2) X(remainder, 2) X(floor_divide, 2) X(fmod, 2) \
  X(arctan2, 2) X(hypot, 2) X(copysign, 2) \
  X(less, 2) X(less_equal, 2) X(equal, 2) X(not_equal, 2) \
  X(where, 3) X(muladd, 3)
// clang-format on

namespace planesde {

enum class Op : std::uint8_t {
#define X(name, arity) name,
  PLANESDE_OPS(X)
#undef X
};

struct OpInfo {
  const char* name;
  std::size_t arity;
};

inline constexpr OpInfo kOps[] = {
#define X(name, arity) {#name, arity},
    PLANESDE_OPS(X)
#undef X
};

inline constexpr std::size_t kOpCount = sizeof(kOps) / sizeof(kOps[0]);

}  // namespace planesde
