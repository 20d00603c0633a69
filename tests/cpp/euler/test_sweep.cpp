#include "check.hpp"
#include "fields.hpp"
#include "planesde/noise/resample.hpp"
#include "planesde/solve/euler.hpp"
#include "planesde/solve/picard.hpp"

using namespace planesde;

namespace {

Value drift(ProgramBuilder& builder, Value s, Value t, Value x) {
  return builder.apply(Op::muladd, {builder.apply(Op::sign, {x}), s, t});
}

System system_on(size_t rows, size_t columns) {
  return euler_system(drift, 0.1, 2.0, rows, columns, 1.0 / double(rows), 1.0 / double(columns));
}

Array by_a_plain_loop(const Source& noise) {
  const Extent cells = noise.extent();
  const Array dw = increments_of(noise);
  Array x(Extent{cells.paths, cells.rows + 1, cells.columns + 1, 1});
  const double ds = 1.0 / double(cells.rows), dt = 1.0 / double(cells.columns);
  for_each_entry(x.extent(), [&](size_t p, size_t i, size_t j) {
    double& node = *x.view().at(p, i, j) = 0.1;
    if (i == 0 || j == 0) return;
    const double corner = entry(x, p, i - 1, j - 1);
    const double b = std::copysign(double(i - 1) * ds, corner) + double(j - 1) * dt;
    node = entry(x, p, i, j - 1) + entry(x, p, i - 1, j) - corner + b * ds * dt +
           2 * entry(dw, p, i - 1, j - 1);
  });
  return x;
}

Array under(const Plan& plan, const System& system, const Source& noise) {
  Array x(Extent{plan.paths, system.rows + 1, system.columns + 1, 1});
  Control control(3);
  run_plan(plan, control, [&](Groups& groups, Worker& worker) {
    Sweeper sweeper(system, {{&noise}, &x, nullptr}, plan);
    while (const auto group = groups.next()) sweeper.run(*group, worker);
  });
  return x;
}

}  // namespace

TEST(all_plans_give_the_same_bits_and_match_a_plain_loop) {
  for (const size_t rows : {1, 7, 8, 9, 35}) {
    for (const size_t columns : {1, 7, 8, 64, 65, 530}) {
      const size_t paths = 1 + (rows + columns) % 11, cells = rows * columns;
      const BrownianNoise noise = noise_on(paths, rows, columns);
      const System system = system_on(rows, columns);
      const Array expected = by_a_plain_loop(noise), stored = increments_of(noise);
      const Array by_paths = under({paths, cells, kLanes, 2, 1}, system, noise);
      const Array by_rows = under({paths, cells, 1, 2, 1}, system, stored);
      const Array pipelined = under({paths, cells, 1, 1, 3}, system, noise);
      for_each_entry(expected.extent(), [&](size_t p, size_t i, size_t j) {
        CHECK(check::close(entry(by_paths, p, i, j), entry(expected, p, i, j), 1e-11));
        CHECK(entry(by_rows, p, i, j) == entry(by_paths, p, i, j));
        CHECK(entry(pipelined, p, i, j) == entry(by_paths, p, i, j));
      });
    }
  }
}

TEST(short_rows_of_many_paths_give_the_same_bits) {
  for (const size_t rows : {1, 4, 11}) {
    for (const size_t columns : {1, 3, 8, 16}) {
      const BrownianNoise noise = noise_on(147, rows, columns, 0xFFFFFFF5);
      const Array stored = increments_of(noise);
      System system = system_on(rows, columns);
      for (size_t i = 1; i <= rows; ++i) system.s_axis[0][i] += 1.0 / double(i);
      for (size_t j = 1; j <= columns; ++j) system.t_axis[0][j] -= 1.0 / double(j);
      const Array expected = under({147, rows * columns, 1, 1, 1}, system, noise);
      for (const Source* source : std::initializer_list<const Source*>{&noise, &stored}) {
        Array found(expected.extent());
        Control control(1);
        sweep(system, *source, &found, nullptr, control);
        for_each_entry(found.extent(), [&](size_t p, size_t i, size_t j) {
          CHECK(entry(found, p, i, j) == entry(expected, p, i, j));
        });
      }
    }
  }
}

TEST(a_blow_up_is_located_on_short_rows) {
  const Array noise = increments_of(noise_on(100, 6, 5));
  *noise.view().at(77, 3, 4) = *noise.view().at(90, 0, 0) = HUGE_VAL;
  Control control(1);
  const auto error =
      check::thrown<BlowUp>([&] { sweep(system_on(6, 5), noise, nullptr, nullptr, control); });
  CHECK(error && error->path == 77 && error->row == 4 && error->column == 5);
}

TEST(resampled_paths_give_the_same_bits_under_any_plan) {
  const auto white = [](size_t rows, size_t columns) {
    return std::make_shared<BrownianNoise>(noise_on(3, rows, columns, rows));
  };
  const auto fine = refined(white(11, 30), white(33, 150), {3, 5});
  const auto coarse = coarsened(white(38, 210), {2, 3});
  for (const auto& noise : {fine, coarse, refined(fine, white(66, 150), {2, 1}),
                            refined(coarse, white(19, 140), {1, 2})}) {
    CHECK(!noise->needs_level_tiles());
    const size_t rows = noise->extent().rows, columns = noise->extent().columns;
    const System system = system_on(rows, columns);
    const Array by_paths = under({3, rows * columns, kLanes, 1, 1}, system, *noise);
    for (const size_t pipeline : {1, 3}) {
      const Array by_rows = under({3, rows * columns, 1, 1, pipeline}, system, *noise);
      for_each_entry(by_paths.extent(), [&](size_t p, size_t i, size_t j) {
        CHECK(entry(by_rows, p, i, j) == entry(by_paths, p, i, j));
      });
    }
  }
}

TEST(points_come_in_the_order_given) {
  const BrownianNoise noise = noise_on(9, 20, 100);
  const std::vector<Node> nodes{{20, 100}, {0, 3}, {7, 64}, {7, 0}, {20, 100}};
  Array out(Extent{9, 1, nodes.size(), 1});
  PointSink sink(out.view(), nodes);
  Control control(2);
  sweep(system_on(20, 100), noise, &sink, nullptr, control);
  const Array expected = by_a_plain_loop(noise);
  for_each_entry(out.extent(), [&](size_t p, size_t, size_t k) {
    CHECK(check::close(entry(out, p, 0, k), entry(expected, p, nodes[k].row, nodes[k].column)));
  });
}

TEST(a_blow_up_is_located_under_any_plan) {
  const Array noise = increments_of(noise_on(12, 20, 100));
  *noise.view().at(9, 13, 70) = *noise.view().at(9, 14, 2) = *noise.view().at(11, 0, 0) = HUGE_VAL;
  for (const Plan& plan : {Plan{12, 2000, kLanes, 2, 1}, Plan{12, 2000, 1, 1, 2}}) {
    const auto error = check::thrown<BlowUp>([&] { under(plan, system_on(20, 100), noise); });
    CHECK(error && error->path == 9 && error->row == 14 && error->column == 71);
  }
}

TEST(picard_reaches_the_euler_solution) {
  ProgramBuilder builder(5);  // x, dW, the previous x, s, t
  const Value b = drift(builder, 3, 4, 2);
  const Value noise_term = builder.apply(Op::add, {1, 1}), area = builder.constant(1.0 / (9 * 70));
  System system = system_on(9, 70);
  system.program = builder.finish({b, area, noise_term});
  const BrownianNoise noise = noise_on(11, 9, 70);
  const Array expected = by_a_plain_loop(noise);
  Array found(expected.extent());
  Control control(2);
  const std::vector<double> residuals = picard(system, noise, 0.0, 50, found, control);
  CHECK(residuals.size() <= 10 && residuals.back() == 0.0);
  for_each_entry(found.extent(), [&](size_t p, size_t i, size_t j) {
    CHECK(check::close(entry(found, p, i, j), entry(expected, p, i, j)));
  });
}

TEST(parts_that_do_not_fit_are_refused) {
  Control control(1);
  CHECK(check::thrown<std::invalid_argument>(
      [&] { sweep(system_on(4, 4), noise_on(1, 3, 4), nullptr, nullptr, control); }));
}
