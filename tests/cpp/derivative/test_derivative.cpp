#include <utility>

#include "check.hpp"
#include "fields.hpp"
#include "planesde/derivative/adjoint.hpp"
#include "planesde/derivative/series.hpp"

using namespace planesde;

namespace {

// For the increment x dW: forward from x = 1, recording x and dW; backward G with A = dW.
std::pair<System, System> geometric(size_t rows, size_t columns) {
  const Table s_axis{std::vector(rows + 1, 1.0)}, t_axis{std::vector(columns + 1, 1.0)};
  ProgramBuilder forward(2), backward(3);
  const Value zero = forward.constant(0.0), nothing = backward.constant(0.0);
  const Value d = backward.apply(Op::multiply, {0, 1});
  return {{forward.finish({0, 1, zero, 0, 1}), rows, columns, s_axis, t_axis, {}, {}, {}},
          {backward.finish({0, 2, nothing, d}), rows, columns, s_axis, t_axis, {}, {}, {}}};
}

Array corners(const System& system, const Source& noise) {
  Array out(Extent{noise.extent().paths, 1, 1, 1});
  PointSink sink(out.view(), {{system.rows, system.columns}});
  Control control(1);
  sweep(system, noise, &sink, nullptr, control);
  return out;
}

Array adjoint_field(const Source& noise) {
  const auto [forward, backward] = geometric(noise.extent().rows, noise.extent().columns);
  Array field(noise.extent()), reversed(field.view().reversed());
  Control control(2);
  adjoint(forward, backward, noise, nullptr, &reversed, control);
  return field;
}

}  // namespace

// The corner is linear in each single increment, so a difference quotient is exact.
TEST(the_adjoint_matches_difference_quotients) {
  for (const Extent extent : {Extent{9, 3, 11, 1}, Extent{1, 17, 300, 1}, Extent{2, 1, 1, 1}}) {
    const Array noise = increments_of(noise_on(extent.paths, extent.rows, extent.columns));
    const System forward = geometric(extent.rows, extent.columns).first;
    const Array field = adjoint_field(noise), before = corners(forward, noise);
    for_each_entry(extent, [&](size_t p, size_t i, size_t j) {
      if (j > 10 && (i + j) % 97 != 0) return;
      const double kept = std::exchange(*noise.view().at(p, i, j), entry(noise, p, i, j) + 1.0);
      const double change = entry(corners(forward, noise), p, 0, 0) - entry(before, p, 0, 0);
      *noise.view().at(p, i, j) = kept;
      CHECK(check::close(entry(field, p, i, j), change));
    });
  }
}

TEST(the_series_sums_to_the_adjoint_within_its_remainder) {
  const BrownianNoise noise = noise_on(3, 6, 9);
  std::vector<double> tape(3 * 6 * 9 * 2);
  const ArrayView view = ArrayView::packed(tape.data(), {3, 6, 9, 2});
  System forward = geometric(6, 9).first;
  std::swap(forward.program.outputs[3], forward.program.outputs[4]);  // A and then sigma
  Array coefficients(view), term(noise.extent());
  Control control(2);
  sweep(forward, noise, nullptr, &coefficients, control);

  const Array rest = adjoint_field(noise);
  PicardSeries series(view, 1, 1, control);
  for (int order = 0; order < 6; ++order) {
    series.next(term.view(), control);
    for_each_entry(rest.extent(), [&](size_t p, size_t i, size_t j) {
      CHECK(std::abs(*rest.view().at(p, i, j) -= entry(term, p, i, j)) <=
            series.remainder()[p] + 1e-13);
    });
  }
  CHECK(series.remainder() == std::vector(3, 0.0));
}
