// The generator and the elementwise operations alone. PLANESDE_ISA picks the instruction set.
#include "per_cell.hpp"
#include "planesde/noise/brownian.hpp"
#include "planesde/runtime/dispatch.hpp"

namespace {

using namespace planesde;

constexpr size_t kBlock = 64, kRows = 64;

// Rows of state.range(0) cells. Each row is seeded, which shows on short ones.
void normals(benchmark::State& state) {
  const auto columns = size_t(state.range(0));
  const BrownianNoise noise(1, 0, kLanes, std::vector(kRows, 1.0), std::vector(columns, 1.0), 1);
  Pack out[kBlock];
  Tile tile;
  tile.set_paths(0);
  size_t row = 0;
  Control control(1);
  run_team(control, 1, 1, [&](Worker& worker) {
    const auto reader = noise.reader(worker);
    for (auto _ : state) {
      tile.set_rows(row++ % kRows);
      for (size_t start = 0; start < columns; start += kBlock) {
        tile.cover(kLanes, start, std::min(kBlock, columns - start));
        reader->read(tile, out, kBlock);
      }
      benchmark::DoNotOptimize(out);
    }
  });
  report_per_cell(state, kLanes * columns);
}
BENCHMARK(normals)->Arg(8)->Arg(256)->Arg(8192);

void operation(benchmark::State& state) {
  const auto op = size_t(state.range(0));
  Pack a[kBlock], out[kBlock];
  for (size_t k = 0; k < kBlock * kLanes; ++k) {
    a[k / kLanes].lane[k % kLanes] = 0.05 + double(k * 37 % 101) / 40;
  }
  const Pack b = splat(0.7);
  for (auto _ : state) {
    kernels().elementwise[op](varying(a), repeated(b), varying(a), out[0].lane, kBlock);
    benchmark::DoNotOptimize(out);
  }
  state.SetLabel(kOps[op].name);
  report_per_cell(state, kBlock * kLanes);
}
BENCHMARK(operation)->DenseRange(0, kOpCount - 1)->MinTime(0.05);

}  // namespace
