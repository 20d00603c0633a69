// Whole solves with noise, keeping the far corner. Arguments: cells a side, paths, threads.
//
// A `by_hand` row solves the same paths as the `corner` row before it, in a loop for that one
// drift.
#include "planesde/euler/sweep.hpp"

#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "fused.hpp"
#include "per_cell.hpp"
#include "planesde/noise/brownian.hpp"
#include "planesde/solve/euler.hpp"
#include "planesde/sweep/arrays.hpp"

namespace {

using namespace planesde;

// The programs are those that Python compiles, except that it tabulates s t.
Value sign(ProgramBuilder& b, Value, Value, Value x) { return b.apply(Op::sign, {x}); }
Value sine(ProgramBuilder& b, Value, Value, Value x) { return b.apply(Op::sin, {x}); }

Value rest_of_dozen(ProgramBuilder& b, Value wave, Value s, Value t, Value x) {
  const Value first = b.apply(Op::multiply, {wave, t});
  const Value half = b.apply(Op::multiply, {x, b.constant(0.5)});
  const Value ratio = b.apply(Op::divide, {half, b.apply(Op::muladd, {x, x, b.constant(1.0)})});
  const Value smooth = b.apply(Op::subtract, {first, ratio});
  const Value side = b.apply(Op::sign, {b.apply(Op::subtract, {x, b.apply(Op::multiply, {s, t})})});
  return b.apply(Op::muladd, {side, b.apply(Op::absolute, {x}), smooth});
}

Value dozen(ProgramBuilder& b, Value s, Value t, Value x) {
  return rest_of_dozen(b, b.apply(Op::sin, {b.apply(Op::add, {x, s})}), s, t, x);
}

Value dozen_with_exp(ProgramBuilder& b, Value s, Value t, Value x) {
  const Value exponent = b.apply(Op::multiply, {b.apply(Op::negative, {x}), x});
  return rest_of_dozen(b, b.apply(Op::exp, {exponent}), s, t, x);
}

Value root(ProgramBuilder& b, Value, Value, Value x) {
  const Value size = b.apply(Op::power, {b.apply(Op::absolute, {x}), b.constant(0.3)});
  return b.apply(Op::multiply, {b.apply(Op::sign, {x}), size});
}

struct Equation {
  const char* name;
  Coefficient drift;
  Fused fused;
  double factor = 1.0;     // of the drift
  bool geometric = false;  // σ = x in place of 1
};

System system_of(const Equation& equation, size_t cells) {
  const double step = 1.0 / double(cells);
  System system = euler_system(equation.drift, kStart, 1.0, cells, cells, step, step);
  // As in Python, coordinates that nothing reads are not tabulated.
  const bool placed = system.program.reads(2, 2);
  if (!placed) system.row_values = system.column_values = {};
  ProgramBuilder b(placed ? 4 : 2);
  const Value x = b.input(0), dw = b.input(1);
  const Value drift = equation.drift(b, placed ? b.input(2) : x, placed ? b.input(3) : x, x);
  const Value noise = equation.geometric ? b.apply(Op::multiply, {x, dw}) : dw;
  system.program = b.finish({drift, b.constant(equation.factor * step * step), noise});
  return system;
}

void solve(const System& system, size_t threads, std::vector<double>& out) {
  const std::vector steps(system.rows, 1.0 / double(system.rows));
  const BrownianNoise noise(kKey, 0, out.size(), steps, steps, 1);
  PointSink sink(ArrayView::packed(out.data(), {out.size(), 1, 1, 1}),
                 {{system.rows, system.rows}});
  Control control(threads);
  sweep(system, noise, &sink, nullptr, control);
}

void corner(benchmark::State& state, const Equation& equation) {
  const auto cells = size_t(state.range(0)), paths = size_t(state.range(1));
  const System system = system_of(equation, cells);
  std::vector<double> out(paths);
  for (auto _ : state) solve(system, size_t(state.range(2)), out);
  report_per_cell(state, paths * cells * cells);
}

// The bits agree too, unless PLANESDE_ISA chooses kernels without a fused multiply-add.
void by_hand(benchmark::State& state, const Equation& equation) {
  const auto cells = size_t(state.range(0)), paths = size_t(state.range(1));
  std::vector<double> out(paths), expected(64);
  for (auto _ : state) equation.fused(cells, paths, out.data());
  report_per_cell(state, paths * cells * cells);
  solve(system_of(equation, cells), 1, expected);
  for (size_t k = 0; k < expected.size(); ++k) {
    if (std::abs(out[k] - expected[k]) < 1e-10) continue;
    std::fprintf(stderr, "The loop for %s disagrees with the sweep.\n", equation.name);
    std::exit(1);
  }
}

void add(const char* kind, void (*run)(benchmark::State&, const Equation&),
         const Equation& equation, const std::vector<std::int64_t>& arguments) {
  benchmark::RegisterBenchmark((std::string(kind) + "/" + equation.name).c_str(), run, equation)
      ->Args(arguments)
      ->UseRealTime()
      ->Unit(benchmark::kMillisecond);
}

void add_both(const Equation& equation, std::int64_t cells, std::int64_t paths) {
  add("corner", corner, equation, {cells, paths, 1});
  add("by_hand", by_hand, equation, {cells, paths, 1});
}

}  // namespace

int main(int argc, char** argv) {
  const Equation equations[] = {{"minus_sign", sign, fused::minus_sign, -1.0},
                                {"sine", sine, fused::sine},
                                {"dozen", dozen, fused::dozen},
                                {"dozen_with_exp", dozen_with_exp, fused::dozen_with_exp},
                                {"root", root, fused::root},
                                {"geometric", sign, fused::geometric, -1.0, true}};
  for (const Equation& equation : equations) add_both(equation, 256, 2048);
  for (const Equation& equation : {equations[0], equations[1]}) {
    add_both(equation, 8, 1 << 20);
    add("corner", corner, equation, {8, 1 << 20, 2});
    add("corner", corner, equation, {256, 2048, 2});
    for (const int threads : {1, 2}) add("corner", corner, equation, {8192, 1, threads});
  }
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 1;
  benchmark::RunSpecifiedBenchmarks();
  return 0;
}
