// The sweeps of a wave lattice, against a plain loop over all its points.
//
// The states are a damped nonlinear wave u, and an undamped wave w that u drives. With b(u) and
// sigma(u) summed over the left and the right neighbour, and q the damping of the row,
//
//   (1 + q) new u = left + right - (1 - q) below + kDriftWeight * b + sigma * dW / 2,
//           new w = left + right - below + kDriftWeight * b + dW.
#include <array>
#include <numbers>
#include <utility>

#include "check.hpp"
#include "fields.hpp"
#include "planesde/diamond/wave_lattice.hpp"
#include "planesde/noise/materialised.hpp"
#include "planesde/sweep/slices.hpp"

using namespace planesde;

namespace {

enum class Ends { free, periodic, twisted, dirichlet, neumann };
constexpr Ends kAllEnds[] = {Ends::free, Ends::periodic, Ends::twisted, Ends::dirichlet,
                             Ends::neumann};

enum State : size_t { kW, kU };
constexpr size_t kCarried = 4;  // b, sigma and their derivatives in u
constexpr size_t kListed = 4;   // the fronts that a lattice with repeats lists
constexpr double kDriftWeight = 0.05;
constexpr double kTwoPi = 2 * std::numbers::pi;

struct Problem {
  Ends ends;
  size_t shown;  // cells between the margins
  size_t fronts;
  bool repeats;

  bool joined() const { return ends == Ends::periodic || ends == Ends::twisted; }
  size_t margin() const { return ends == Ends::free ? fronts / 2 : 0; }
  size_t cells() const { return shown + 2 * margin(); }
  size_t columns() const { return ends == Ends::neumann ? cells() + 1 : cells(); }
  size_t last() const { return 2 * cells(); }
  double angle(size_t position) const { return kTwoPi * double(position) / double(last()); }

  // The first and the last position that a front computes.
  std::pair<size_t, size_t> range(size_t front) const {
    if (ends == Ends::free) return {front, last() - front};
    if (front % 2 == 1) return {1, last() - 1};
    if (ends == Ends::neumann) return {0, last()};
    return {ends == Ends::dirichlet ? 2 : 0, last() - 2};
  }
  Span span(size_t front) const {
    const auto [first, final] = range(front);
    return {first, (final + 2 - first) / 2};
  }

  // With repeats, what depends on time has the period 2 from row 2 on.
  double time(size_t row) const { return double(repeats && row >= 2 ? 2 + row % 2 : row); }
  double damping(size_t row) const { return 0.1 + 0.03 * time(row); }
  double end_value(size_t state, size_t row, size_t end) const {
    return std::sin(time(row) + double(state + 2 * end));
  }

  // The coefficients have the period 2 pi in u, so they are the same at both twisted ends.
  double offset(size_t state) const {
    if (ends != Ends::twisted) return 0.0;
    return state == kU ? kTwoPi : 0.5;
  }
  double initial(size_t state, size_t position) const {
    const double x = angle(position);
    return std::sin(x + 1.0 + double(state)) + 0.2 * double(position % 2) +
           offset(state) * x / kTwoPi;
  }

  double stiffness(size_t position) const { return -1.0 - 0.5 * std::cos(angle(position)); }
  std::array<double, kCarried> carried(double u, size_t position) const {
    const double k = stiffness(position);
    return {k * std::sin(u), 1.0 + 0.3 * std::cos(u), k * std::cos(u), -0.3 * std::sin(u)};
  }
};

// The increments of one path, by row and column.
Table noise_of(const Array& dw, size_t path) {
  Table rows;
  for (size_t row = 0; row < dw.extent().rows; ++row) {
    const double* first = dw.view().at(path, row, 0);
    rows.emplace_back(first, first + dw.extent().columns);
  }
  return rows;
}

// Returns y[state][front + 1][position]. It keeps every front, and has no carried fields and no
// points beyond the ends.
std::array<Table, 2> by_a_plain_loop(const Problem& problem, const Table& dw) {
  const size_t last = problem.last();
  std::array<Table, 2> y;
  for (const size_t state : {kW, kU}) {
    y[state].assign(problem.fronts + 2, std::vector(last + 1, std::nan("")));
    for (size_t p = 0; p <= last; ++p) y[state][1 - p % 2][p] = problem.initial(state, p);
  }
  for (size_t row = 0; row < problem.fronts; ++row) {
    const auto [first, final] = problem.range(row + 1);
    for (size_t p = first; p <= final; p += 2) {
      const bool wraps = p == 0 && problem.joined();
      const size_t left = wraps ? last - 1 : (p == 0 ? 1 : p - 1);
      const size_t right = p == last ? last - 1 : p + 1;
      const auto sides = [&](size_t state) {
        return y[state][row + 1][left] - (wraps ? problem.offset(state) : 0.0) +
               y[state][row + 1][right];
      };
      const auto on_left = problem.carried(y[kU][row + 1][left], left);
      const auto on_right = problem.carried(y[kU][row + 1][right], right);
      const double drift = kDriftWeight * (on_left[0] + on_right[0]);
      const double sigma = (on_left[1] + on_right[1]) / 2;
      const double noise = dw[row][(p - first) / 2];
      const double q = problem.damping(row);
      y[kU][row + 2][p] = (sides(kU) - (1 - q) * y[kU][row][p] + drift + sigma * noise) / (1 + q);
      y[kW][row + 2][p] = sides(kW) - y[kW][row][p] + drift + noise;
    }
    if (row % 2 == 0) continue;
    for (const size_t state : {kW, kU}) {
      std::vector<double>& front = y[state][row + 2];
      if (problem.joined()) front[last] = front[0] + problem.offset(state);
      if (problem.ends == Ends::dirichlet) {
        front[0] = problem.end_value(state, row, 0);
        front[last] = problem.end_value(state, row, 1);
      }
    }
  }
  return y;
}

// A ProgramBuilder with a short notation.
struct Builder : ProgramBuilder {
  using ProgramBuilder::ProgramBuilder;

  static Value left(size_t field) { return Value(3 * field); }
  static Value right(size_t field) { return Value(3 * field + 1); }
  static Value own(size_t field) { return Value(3 * field + 2); }
  Value plus(Value a, Value b) { return apply(Op::add, {a, b}); }
  Value times(Value a, Value b) { return apply(Op::multiply, {a, b}); }
  Value scaled(double factor, Value a) { return times(constant(factor), a); }
};

// The cell outputs are the derivatives of the new u: l - 1, r - 1 and b + 1 in its left, right and
// lower neighbours, and s in its noise.
Stencil forward_stencil() {
  // The inputs after the fields are the noise, e = 1 / (1 + q), f = -q / (1 + q) and the stiffness.
  constexpr Value dw = 3 * (kCarried + 2), e = dw + 1, f = dw + 2, stiffness = dw + 3;

  Builder node(stiffness + 1);
  const Value sine = node.apply(Op::sin, {node.own(kCarried + kU)});
  const Value cosine = node.apply(Op::cos, {node.own(kCarried + kU)});
  const std::vector carried{node.times(stiffness, sine),
                            node.plus(node.constant(1.0), node.scaled(0.3, cosine)),
                            node.times(stiffness, cosine), node.scaled(-0.3, sine)};

  Builder cell(stiffness + 1);
  const Value c = cell.scaled(kDriftWeight, e);
  const Value sigma = cell.scaled(0.5, cell.plus(cell.left(1), cell.right(1)));
  const auto slope = [&](Value of_drift, Value of_sigma) {
    const Value by_noise = cell.times(cell.scaled(0.5, of_sigma), cell.times(dw, e));
    return cell.plus(f, cell.plus(cell.times(of_drift, c), by_noise));
  };
  std::vector outputs{cell.left(0), cell.right(0),      cell.constant(kDriftWeight),
                      dw,           cell.constant(1.0), cell.constant(0.0)};
  outputs.insert(outputs.end(), {cell.left(0), cell.right(0), c, cell.times(sigma, dw), e, f});
  outputs.insert(outputs.end(),
                 {slope(cell.left(2), cell.left(3)), slope(cell.right(2), cell.right(3)),
                  cell.scaled(-2.0, f), cell.times(sigma, e)});
  return {cell.finish(outputs), node.finish(carried), kCarried, 2, Table(2)};
}

// The problem's boundary, with no spans yet and with empty tables.
WaveLattice empty_lattice(const Problem& problem, const Stencil& stencil, size_t tables) {
  return {.stencil = stencil,
          .cells = problem.cells(),
          .spans = {},
          .periodic = problem.joined(),
          .margin = problem.margin(),
          .initial = Table(stencil.fields()),
          .ends = {},
          .position_values = Table(tables),
          .mirrored = problem.ends == Ends::neumann};
}

WaveLattice forward_lattice(const Problem& problem) {
  WaveLattice lattice = empty_lattice(problem, forward_stencil(), 1);
  const auto append = [&](Table& fields, double w, double u, size_t position) {
    const auto carried = problem.carried(u, position);
    for (size_t k = 0; k < kCarried; ++k) fields[k].push_back(carried[k]);
    fields[kCarried + kW].push_back(w);
    fields[kCarried + kU].push_back(u);
  };
  for (size_t p = 0; p <= problem.last(); ++p) {
    append(lattice.initial, problem.initial(kW, p), problem.initial(kU, p), p);
    lattice.position_values[0].push_back(problem.stiffness(p));
  }
  if (problem.ends == Ends::dirichlet) lattice.ends.resize(kCarried + 2);
  if (problem.ends == Ends::twisted)
    lattice.offsets = {0, 0, 0, 0, problem.offset(kW), problem.offset(kU)};
  if (problem.repeats) lattice.repeats = problem.fronts - kListed;
  for (size_t row = 0; row < problem.fronts - lattice.repeats; ++row) {
    const double q = problem.damping(row);
    lattice.spans.push_back(problem.span(row + 1));
    lattice.stencil.level_values[0].push_back(1 / (1 + q));
    lattice.stencil.level_values[1].push_back(-q / (1 + q));
    for (size_t end = 0; end < 2 && problem.ends == Ends::dirichlet; ++end) {
      append(lattice.ends, problem.end_value(kW, row, end), problem.end_value(kU, row, end),
             end * problem.last());
    }
  }
  return lattice;
}

// The recursion for G in wave_lattice.hpp. The carried fields are G (l - 1), G (r - 1) and
// G (b + 1), and the cell output is G s.
//
// The state is m G, where m is 2 at a Neumann end and 1 elsewhere, because that is even about the
// end. The point beyond an end is a reflection, which swaps what it passes left and right.
Stencil backward_stencil() {
  constexpr size_t kToLeft = 0, kToRight = 1, kToBelow = 2, kG = 3;
  constexpr Value tape = 3 * (kG + 1), on_last_front = tape + 4;
  constexpr Value seed = tape + 5, inverse_m = tape + 6, at_first = tape + 7, at_last = tape + 8;

  Builder node(at_last + 1);
  std::vector<Value> carried;
  for (Value k = 0; k < 3; ++k) carried.push_back(node.times(node.own(kG), tape + k));

  Builder cell(at_last + 1);
  const Value a = cell.apply(Op::where, {at_first, cell.left(kToLeft), cell.left(kToRight)});
  const Value b = cell.apply(Op::where, {at_last, cell.right(kToRight), cell.right(kToLeft)});
  const Value d = cell.plus(cell.own(kToBelow), cell.times(on_last_front, seed));
  const Value homogeneous =
      cell.apply(Op::subtract, {cell.plus(cell.left(kG), cell.right(kG)), cell.own(kG)});
  const Value g = cell.times(cell.plus(homogeneous, cell.plus(cell.plus(a, b), d)), inverse_m);
  const Value one = cell.constant(1.0);
  return {cell.finish({a, b, one, d, one, cell.constant(0.0), cell.times(g, tape + 3)}),
          node.finish(carried), 3, 1, Table(1)};
}

// For the derivative of u on the last front, at the position `target`.
WaveLattice backward_lattice(const Problem& problem, size_t target) {
  WaveLattice lattice = empty_lattice(problem, backward_stencil(), 4);
  for (auto& field : lattice.initial) field.resize(problem.last() + 1);
  for (size_t front = problem.fronts; front > 0; --front) {
    lattice.spans.push_back(problem.span(front));
    lattice.stencil.level_values[0].push_back(front == problem.fronts ? 1.0 : 0.0);
  }
  for (size_t p = 0; p <= problem.last(); ++p) {
    const bool at_first = lattice.mirrored && p == 0;
    const bool at_last = lattice.mirrored && p == problem.last();
    const double m = at_first || at_last ? 2.0 : 1.0;
    lattice.position_values[0].push_back(p == target ? m : 0.0);
    lattice.position_values[1].push_back(1 / m);
    lattice.position_values[2].push_back(at_first ? 1.0 : 0.0);
    lattice.position_values[3].push_back(at_last ? 1.0 : 0.0);
  }
  return lattice;
}

// Visits every boundary, with and without repeats, for one path, for a few that are swept one by
// one, and for several packs of which the last is not full.
template <class Visit>
void for_each_problem(std::initializer_list<size_t> widths, Visit visit) {
  for (const Ends ends : kAllEnds) {
    for (const bool repeats : {false, true}) {
      if (repeats && ends == Ends::free) continue;  // its spans never repeat
      for (const size_t shown : widths) {
        for (const size_t paths : {1, 3, 19}) visit(Problem{ends, shown, 10, repeats}, paths);
      }
    }
  }
}

// The central difference of u at the target, along `direction` in the noise.
double difference_quotient(const Problem& problem, size_t target, const Table& dw,
                           const Table& direction) {
  constexpr double kStep = 1e-6;
  const auto moved = [&](double step) {
    Table noise = dw;
    for (size_t row = 0; row < noise.size(); ++row) {
      for (size_t k = 0; k < noise[row].size(); ++k) noise[row][k] += step * direction[row][k];
    }
    return by_a_plain_loop(problem, noise)[kU].back()[target];
  };
  return (moved(kStep) - moved(-kStep)) / (2 * kStep);
}

// Returns the derivative of u at the target in the noise of each cell, in the forward order.
Array adjoint_field(const Problem& problem, size_t target, const Source& noise) {
  Array field(noise.extent());
  for_each_entry(field.extent(),
                 [&](size_t p, size_t i, size_t j) { *field.view().at(p, i, j) = 0.0; });
  Array backwards(field.view().upside_down());
  Control control(2);
  adjoint(forward_lattice(problem), backward_lattice(problem, target), {&noise}, backwards,
          control);
  return field;
}

}  // namespace

// 600 cells take more than one block, even for a single path.
TEST(a_damped_wave_matches_a_plain_loop_for_every_boundary) {
  for_each_problem({1, 7, 8, 600}, [](const Problem& problem, size_t paths) {
    const BrownianNoise noise = noise_on(paths, problem.fronts, problem.columns());
    const Array dw = increments_of(noise);
    Array out(Extent{paths, problem.fronts / 2 + 1, problem.shown + 1, 2});
    Control control(2);
    sweep(forward_lattice(problem), {{&noise}, &out, nullptr}, control);
    for (size_t path = 0; path < paths; ++path) {
      const auto expected = by_a_plain_loop(problem, noise_of(dw, path));
      for_each_entry(
          {2, out.extent().rows, out.extent().columns, 1}, [&](size_t state, size_t row, size_t k) {
            CHECK(check::close(*out.view().at(path, row, k, state),
                               expected[state][2 * row + 1][2 * (problem.margin() + k)]));
          });
    }
  });
}

TEST(chosen_times_of_a_wave_on_materialised_noise_have_the_same_bits) {
  for_each_problem({9}, [](const Problem& problem, size_t paths) {
    const BrownianNoise noise = noise_on(paths, problem.fronts, problem.columns());
    const std::vector<size_t> rows{5, 0, 2};
    Array all(Extent{paths, problem.fronts / 2 + 1, problem.shown + 1, 1});
    Array chosen(Extent{paths, rows.size(), problem.shown + 1, 1});
    SliceSink sink(chosen.view(), rows);
    Control control(2);
    sweep(forward_lattice(problem), {{&noise}, &all, nullptr}, control);
    const auto stored = materialised(noise, control);
    sweep(forward_lattice(problem), {{stored.get()}, &sink, nullptr}, control);
    for_each_entry(chosen.extent(), [&](size_t p, size_t i, size_t j) {
      CHECK(entry(chosen, p, i, j) == entry(all, p, rows[i], j));
    });
  });
}

TEST(a_blow_up_of_a_wave_is_located) {
  for_each_problem({9}, [](const Problem& problem, size_t paths) {
    const Array noise = increments_of(noise_on(paths, problem.fronts, problem.columns()));
    *noise.view().at(paths - 1, 6, 3) = HUGE_VAL;
    Control control(2);
    const auto error =
        check::thrown<BlowUp>([&] { sweep(forward_lattice(problem), {{&noise}}, control); });
    CHECK(error && error->path == paths - 1 && error->row == 7 &&
          error->column == problem.span(7).first + 2 * 3);
  });
}

// The targets are the outermost points that are computed, so that both ends lie in a light cone.
TEST(the_adjoint_of_a_wave_matches_finite_differences_in_each_cell) {
  for_each_problem({4}, [](const Problem& problem, size_t paths) {
    const BrownianNoise noise = noise_on(paths, problem.fronts, problem.columns());
    const Table dw = noise_of(increments_of(noise), paths - 1);
    const auto [first, final] = problem.range(problem.fronts);
    for (const size_t target : {first, final}) {
      const Array field = adjoint_field(problem, target, noise);
      for_each_entry({1, problem.fronts, problem.columns(), 1}, [&](size_t, size_t row, size_t k) {
        Table direction(problem.fronts, std::vector(problem.columns(), 0.0));
        direction[row][k] = 1.0;
        CHECK(check::close(entry(field, paths - 1, row, k),
                           difference_quotient(problem, target, dw, direction), 1e-7));
      });
    }
  });
}

// Position 128 lies where one block of a pack of paths ends and the next begins.
TEST(the_adjoint_of_a_wave_matches_a_random_directional_derivative_on_each_path) {
  constexpr size_t kTarget = 128;
  for_each_problem({70}, [](const Problem& problem, size_t paths) {
    const BrownianNoise noise = noise_on(paths, problem.fronts, problem.columns());
    const Array dw = increments_of(noise);
    const Table direction =
        noise_of(increments_of(noise_on(1, problem.fronts, problem.columns(), 100)), 0);
    const Array field = adjoint_field(problem, kTarget, noise);
    for (size_t path = 0; path < paths; ++path) {
      double derivative = 0.0;
      for_each_entry({1, problem.fronts, problem.columns(), 1}, [&](size_t, size_t row, size_t k) {
        derivative += entry(field, path, row, k) * direction[row][k];
      });
      CHECK(check::close(
          derivative, difference_quotient(problem, kTarget, noise_of(dw, path), direction), 1e-7));
    }
  });
}
