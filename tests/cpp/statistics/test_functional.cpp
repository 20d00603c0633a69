#include <limits>
#include <numeric>

#include "check.hpp"
#include "fields.hpp"
#include "planesde/solve/euler.hpp"
#include "planesde/statistics/functional.hpp"

using namespace planesde;

namespace {

std::vector<size_t> steps(size_t count, size_t step) {
  std::vector<size_t> numbers(count);
  for (size_t k = 0; k < count; ++k) numbers[k] = k * step;
  return numbers;
}

// The greatest node while sweeping, and then the sum of its excess over the transposed nodes.
Functional excess_over(size_t n) {
  const std::vector<double> ones(n, 1.0);
  ProgramBuilder builder(2);
  const Program excess = builder.finish({builder.apply(Op::subtract, {1, 0})});
  return {
      n,
      n,
      1,
      Stage{ProgramBuilder(1).finish({0}),
            {Reduction::max},
            {},
            {{0, {}, {}}},
            {},
            {},
            {},
            ones,
            ones},
      {{excess, {Reduction::sum}, {}, {{0, steps(n, 1), steps(n, n)}}, {0}, {}, {}, ones, ones}},
      std::nullopt};
}

// Solves with the drift sign(x) on n × n cells into the `sink`, and returns the same paths whole.
Array sweep_into_and_store(Sink& sink, size_t paths, size_t n) {
  const auto drift = [](ProgramBuilder& builder, Value, Value, Value x) {
    return builder.apply(Op::sign, {x});
  };
  const System system = euler_system(drift, 0.1, 1.0, n, n, 1.0 / n, 1.0 / n);
  const BrownianNoise noise = noise_on(paths, n, n);
  Array x(Extent{paths, n + 1, n + 1, 1});
  Control control(2);
  sweep(system, noise, &x, nullptr, control);
  sweep(system, noise, &sink, nullptr, control);
  return x;
}

}  // namespace

TEST(a_functional_matches_the_stored_field) {
  for (const size_t paths : {1, 19}) {
    const size_t n = 70;
    const Functional functional = excess_over(n + 1);
    Array results(Extent{paths, 1, 1, 2});
    FunctionalSink sink(functional, results.view());
    Array x = sweep_into_and_store(sink, paths, n);
    for (size_t p = 0; p < paths; ++p) {
      const double *first = x.view().at(p, 0, 0), *end = first + (n + 1) * (n + 1);
      const double greatest = *std::max_element(first, end);
      const double excess = greatest * double(end - first) - std::accumulate(first, end, 0.0);
      CHECK(*results.view().at(p, 0, 0, 0) == greatest);
      CHECK(std::abs(*results.view().at(p, 0, 0, 1) - excess) < 1e-8);
    }
  }
}

// The greatest node of each row is a line. The result is the first row in which it passes a level.
TEST(a_functional_stops_at_its_first_passage) {
  const size_t n = 70, paths = 19;
  const double level = 0.6, never = std::numeric_limits<double>::infinity();
  const std::vector<double> ones(n + 1, 1.0);
  std::vector<double> rows(n + 1);
  std::iota(rows.begin(), rows.end(), 0.0);
  ProgramBuilder builder(2);
  const Value passed = builder.apply(Op::less, {builder.constant(level), 0});
  const Program passage =
      builder.finish({builder.apply(Op::where, {passed, 1, builder.constant(never)})});
  const Stage maxima{ProgramBuilder(1).finish({0}), {}, {}, {{0, {}, {}}}, {}, {}, {}, ones, ones,
                     {{Reduction::max, 0}}};
  const Stage first{
      passage, {Reduction::min}, {}, {{1, {0}, steps(n + 1, 1)}}, {}, {}, {rows}, {1.0}, ones};
  const Functional functional{n + 1, n + 1, 1, maxima, {first}, std::vector<Node>(), true};

  Array results(Extent{paths, 1, 1, 1});
  FunctionalSink sink(functional, results.view());
  Array x = sweep_into_and_store(sink, paths, n);
  for (size_t p = 0; p < paths; ++p) {
    const double *begin = x.view().at(p, 0, 0), *end = begin + (n + 1) * (n + 1);
    const double* node = std::find_if(begin, end, [&](double value) { return value > level; });
    const double row = node == end ? never : double(size_t(node - begin) / (n + 1));
    CHECK(*results.view().at(p, 0, 0, 0) == row);
    CHECK(sink.is_done(p) == (node != end));
  }
}
