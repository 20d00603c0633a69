// A pack is the unit of vector work: kLanes doubles, each in a lane of its own. Its width is the
// same on every instruction set, so only the innermost loops are compiled more than once.
#pragma once

#include <cstddef>

namespace planesde {

using std::ptrdiff_t;
using std::size_t;

inline constexpr size_t kLanes = 8;

struct alignas(64) Pack {
  double lane[kLanes];
};

// A run of packs to read: consecutive ones (step = kLanes), or one pack repeated (step = 0).
// `data` need not be aligned.
struct Operand {
  const double* data;
  size_t step;
};

inline Operand varying(const Pack* packs) { return {packs->lane, kLanes}; }
inline Operand repeated(const Pack& pack) { return {pack.lane, 0}; }

inline Pack splat(double value) {
  Pack pack;
  for (double& lane : pack.lane) lane = value;
  return pack;
}

}  // namespace planesde
