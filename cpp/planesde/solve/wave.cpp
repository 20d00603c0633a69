#include "planesde/solve/wave.hpp"

#include "planesde/diamond/wave_lattice.hpp"

namespace planesde {
namespace {

Span span_of(const WaveSystem& system, size_t front) {
  if (system.boundary == Boundary::free) return {front, system.cells + 1 - front};
  if (system.boundary == Boundary::dirichlet && front % 2 == 0) return {2, system.cells - 1};
  return {front % 2, system.cells};
}

}  // namespace

// The program gives the new point outright, so the solution is the one carried field of a stencil
// without states.
void solve_wave(const WaveSystem& system, const Source& noise, Sink& nodes, Control& control) {
  require(system.boundary != Boundary::free || system.levels <= 2 * system.margin,
          "The margins of a free lattice must hold the light cone.");
  const Program idle = ProgramBuilder(system.program.inputs).finish({});
  WaveLattice lattice{.stencil = {.cell = idle,
                                  .node = system.program,
                                  .carried = 1,
                                  .states = 0,
                                  .level_values = system.row_values},
                      .cells = system.cells,
                      .spans = {},
                      .periodic = system.boundary == Boundary::periodic,
                      .margin = system.margin,
                      .initial = {system.initial},
                      .ends = {},
                      .position_values = system.column_values};
  for (size_t front = 1; front <= system.levels; ++front) {
    lattice.spans.push_back(span_of(system, front));
  }
  sweep(lattice, {{&noise}, &nodes, nullptr}, control);
}

}  // namespace planesde
