// The mean of X(1, 1) for the drift -sign(x), from the C++ library alone.
#include <cmath>
#include <cstdio>
#include <vector>

#include "planesde/euler/sweep.hpp"
#include "planesde/noise/brownian.hpp"
#include "planesde/solve/euler.hpp"
#include "planesde/statistics/moments.hpp"
#include "planesde/sweep/arrays.hpp"

int main() {
  using namespace planesde;
  constexpr size_t kCells = 64, kPaths = 20'000;
  constexpr double kStep = 1.0 / kCells;

  const auto drift = [](ProgramBuilder& builder, Value /*s*/, Value /*t*/, Value x) {
    return builder.apply(Op::negative, {builder.apply(Op::sign, {x})});
  };
  const System system =
      euler_system(drift, /*x0=*/0.3, /*sigma=*/1.0, kCells, kCells, kStep, kStep);
  const std::vector steps(kCells, kStep);
  const BrownianNoise noise(/*key=*/1, /*first_path=*/0, kPaths, steps, steps, /*components=*/1);

  std::vector<double> corners(kPaths);
  PointSink sink(ArrayView::packed(corners.data(), {kPaths, 1, 1, 1}), {{kCells, kCells}});
  Control control;
  sweep(system, noise, &sink, nullptr, control);

  double mean, squares;
  reduce_moments(corners.data(), 1, {&mean, &squares, kPaths}, control);
  std::printf("E X(1, 1) = %.4f +- %.4f\n", mean, std::sqrt(squares / (kPaths - 1) / kPaths));
}
