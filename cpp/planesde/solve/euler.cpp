#include "planesde/solve/euler.hpp"

namespace planesde {
namespace {

std::vector<double> left_ends(size_t cells, double step) {
  std::vector<double> ends(cells);
  for (size_t k = 0; k < cells; ++k) ends[k] = double(k) * step;
  return ends;
}

}  // namespace

System euler_system(const Coefficient& drift, double x0, double sigma, size_t rows, size_t columns,
                    double ds, double dt) {
  ProgramBuilder builder(4);
  const Value x = builder.input(0);
  const Value dw = builder.input(1);
  const Value b = drift(builder, builder.input(2), builder.input(3), x);
  const Value noise =
      sigma == 1.0 ? dw : builder.apply(Op::multiply, {builder.constant(sigma), dw});
  const Value area = builder.constant(ds * dt);
  return {.program = builder.finish({b, area, noise}),
          .rows = rows,
          .columns = columns,
          .s_axis = {std::vector<double>(rows + 1, x0)},
          .t_axis = {std::vector<double>(columns + 1, x0)},
          .row_values = {left_ends(rows, ds)},
          .column_values = {left_ends(columns, dt)},
          .cell_values = {}};
}

}  // namespace planesde
