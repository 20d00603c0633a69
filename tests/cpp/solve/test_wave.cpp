#include "check.hpp"
#include "fields.hpp"
#include "planesde/solve/wave.hpp"

using namespace planesde;

namespace {

// left + right - below + dW + (the column value)
WaveSystem lattice(Boundary boundary, size_t cells, size_t fronts) {
  ProgramBuilder builder(5);
  Value sum = builder.apply(Op::subtract, {builder.apply(Op::add, {0, 1}), 2});
  for (const Value input : {3, 4}) sum = builder.apply(Op::add, {sum, input});
  std::vector<double> data(2 * cells + 1);
  for (size_t p = 0; p < data.size(); ++p) data[p] = std::cos(double(p % (2 * cells)));
  const size_t margin = boundary == Boundary::free ? fronts / 2 : 0;
  return {builder.finish({sum}), boundary, cells, fronts, margin, data, {}, {data}};
}

void advance(const WaveSystem& system, size_t front, const double* noise, std::vector<double>& u) {
  const size_t end = 2 * system.cells;
  size_t first = front % 2, last = end - 1;
  if (system.boundary == Boundary::free) first = front, last = end - front;
  if (system.boundary == Boundary::dirichlet && first == 0) first = 2;
  for (size_t p = first; p <= last; p += 2) {
    u[p] = u[(p + end - 1) % end] + u[p + 1] - u[p] + *noise++ + system.column_values[0][p];
  }
  if (system.boundary == Boundary::periodic) u[end] = u[0];
}

}  // namespace

TEST(the_wave_matches_a_plain_loop) {
  constexpr size_t kFronts = 10;
  for (const Boundary boundary : {Boundary::free, Boundary::periodic, Boundary::dirichlet}) {
    for (const size_t paths : {1, 11}) {
      for (const size_t shown : {1, 7, 8, 600}) {
        const size_t cells = shown + (boundary == Boundary::free ? kFronts : 0);
        const WaveSystem system = lattice(boundary, cells, kFronts);
        const BrownianNoise noise = noise_on(paths, kFronts, cells);
        const Array dw = increments_of(noise);
        Array out(Extent{paths, kFronts / 2 + 1, shown + 1, 1});
        Control control(1);
        solve_wave(system, noise, out, control);
        for (size_t path = 0; path < paths; ++path) {
          std::vector<double> u = system.initial;
          for (size_t front = 1; front <= kFronts; ++front) {
            advance(system, front, dw.view().at(path, front - 1, 0), u);
            for (size_t k = 0; front % 2 == 0 && k <= shown; ++k) {
              CHECK(entry(out, path, front / 2, k) == u[2 * (system.margin + k)]);
            }
          }
        }
      }
    }
  }
}
