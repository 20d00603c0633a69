// Whole solves with noise, keeping the far corner. Arguments: cells a side, paths, threads.
#include "planesde/sweep/sweep.hpp"

#include "per_cell.hpp"
#include "planesde/noise/brownian.hpp"
#include "planesde/solve/euler.hpp"
#include "planesde/sweep/arrays.hpp"

namespace {

using namespace planesde;

Value minus_sign(ProgramBuilder& builder, Value, Value, Value x) {
  return builder.apply(Op::negative, {builder.apply(Op::sign, {x})});
}

Value sine(ProgramBuilder& builder, Value, Value, Value x) { return builder.apply(Op::sin, {x}); }

void corner(benchmark::State& state, const Coefficient& drift) {
  const auto cells = size_t(state.range(0)), paths = size_t(state.range(1));
  const std::vector steps(cells, 1.0 / double(cells));
  const BrownianNoise noise(1, 0, paths, steps, steps, 1);
  const System system = euler_system(drift, 0.3, 1.0, cells, cells, steps[0], steps[0]);
  std::vector<double> out(paths);
  PointSink sink(ArrayView::packed(out.data(), {paths, 1, 1, 1}), {{cells, cells}});
  for (auto _ : state) {
    Control control(size_t(state.range(2)));
    sweep(system, noise, &sink, nullptr, control);
  }
  report_per_cell(state, paths * cells * cells);
}

void shapes(benchmark::internal::Benchmark* benchmark) {
  for (const int threads : {1, 2}) {
    benchmark->Args({256, 2048, threads})->Args({8192, 1, threads})->Args({8, 1 << 20, threads});
  }
  benchmark->UseRealTime()->Unit(benchmark::kMillisecond);
}

BENCHMARK_CAPTURE(corner, minus_sign, minus_sign)->Apply(shapes);
BENCHMARK_CAPTURE(corner, sine, sine)->Apply(shapes);

}  // namespace
