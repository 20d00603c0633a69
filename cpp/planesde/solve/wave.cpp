#include "planesde/solve/wave.hpp"

#include "planesde/diamond/wave_lattice.hpp"

namespace planesde {
namespace {

Span span_of(const WaveSystem& system, size_t level) {
  if (system.boundary == Boundary::free) return {level, system.cells + 1 - level};
  if (system.boundary == Boundary::dirichlet && level % 2 == 0) return {2, system.cells - 1};
  return {level % 2, system.cells};
}

}  // namespace

// The program gives the new point outright, as that of a carried field does.
void solve_wave(const WaveSystem& system, const Source& noise, Sink& nodes, Control& control) {
  require(system.boundary != Boundary::free || system.levels <= 2 * system.margin,
          "The margins of a free lattice must hold the light cone.");
  const Program idle = ProgramBuilder(system.program.inputs).finish({});
  Strip strip{.stencil = {idle, system.program, 1, 0, system.row_values},
              .cells = system.cells,
              .spans = {},
              .periodic = system.boundary == Boundary::periodic,
              .margin = system.margin,
              .initial = {system.initial},
              .ends = {},
              .position_values = system.column_values};
  for (size_t level = 1; level <= system.levels; ++level) {
    strip.spans.push_back(span_of(system, level));
  }
  sweep(strip, {{&noise}, &nodes, nullptr}, control);
}

}  // namespace planesde
