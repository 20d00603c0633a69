#pragma once

#include <benchmark/benchmark.h>

// Adds a column with the time per cell.
inline void report_per_cell(benchmark::State& state, std::size_t cells) {
  using Counter = benchmark::Counter;
  state.counters["per_cell"] =
      Counter(double(cells), Counter::Flags(Counter::kIsIterationInvariantRate | Counter::kInvert));
}
