// What the sweep is measured against: for each drift one loop, with no interpreter.
#pragma once

#include <cstddef>
#include <cstdint>

inline constexpr std::uint64_t kKey = 1;
inline constexpr double kStart = 0.3;

// Writes X(1, 1) of each path. `cells` and `paths` are multiples of 8.
using Fused = void (*)(std::size_t cells, std::size_t paths, double* out);

// The drifts of bench/workloads.py. `geometric` is -sign x with σ = x.
namespace fused {
extern const Fused minus_sign, sine, dozen, dozen_with_exp, root, geometric;
}
