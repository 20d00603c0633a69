#include "check.hpp"
#include "fields.hpp"
#include "planesde/diamond/diamonds.hpp"
#include "planesde/noise/materialised.hpp"

using namespace planesde;

namespace {

// □x = (x left + x right) / 100 + dW, with x = 1 on the axes.
Diamonds linear(size_t rows, size_t columns) {
  ProgramBuilder cell(4), node(4);
  return {{cell.finish({0, 1, cell.constant(0.01), 3, cell.constant(1.0), cell.constant(0.0)}),
           node.finish({}),
           0,
           1,
           {}},
          rows,
          columns,
          {std::vector(rows + 1, 1.0)},
          {std::vector(columns + 1, 1.0)},
          {},
          {}};
}

}  // namespace

TEST(diamonds_follow_their_recursion_on_drawn_and_on_materialised_noise) {
  for (const Extent& all : {Extent{1, 300, 7, 1}, {11, 3, 5, 1}, {19, 37, 41, 1}}) {
    Control control(2);
    const auto drawn = std::make_shared<BrownianNoise>(noise_on(all.paths, all.rows, all.columns));
    const Array dw = increments_of(*drawn);
    for (const auto& noise : {std::shared_ptr<Source>(drawn), materialised(*drawn, control)}) {
      Array x({all.paths, all.rows + 1, all.columns + 1, 1});
      sweep(linear(all.rows, all.columns), {{noise.get()}, &x, nullptr}, control);
      for_each_entry(all, [&](size_t p, size_t i, size_t j) {
        const double sides = entry(x, p, i + 1, j) + entry(x, p, i, j + 1);
        const double next = 1.01 * sides - entry(x, p, i, j) + entry(dw, p, i, j);
        CHECK(check::close(entry(x, p, i + 1, j + 1), next, 1e-12 * (1 + std::abs(next))));
      });
    }
  }
}
