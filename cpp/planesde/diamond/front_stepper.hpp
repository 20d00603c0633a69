// The two latest fronts of a diamond lattice, and the step that replaces the older one.
#pragma once

#include <optional>
#include <vector>

#include "planesde/diamond/stencil.hpp"
#include "planesde/program/machine.hpp"
#include "planesde/sweep/plan.hpp"

namespace planesde {

// The points are numbered by their positions. Even positions lie on one front and odd positions on
// the other, so the step at position p is
//
//   point[p] <- new(left = point[p - 1], right = point[p + 1], below = point[p]),
//
// by the equation of the Stencil.
//
// A point takes `width` doubles, one for each path of a group. With a single path, the points of a
// front lie along the lanes. With several packs of paths, even a short front fills a block.
class FrontStepper {
 public:
  // Makes room for the positions -1 to `last_position`. `width` is 1 or a multiple of kLanes, and
  // `tables` counts the tables of the lattice.
  FrontStepper(const Stencil& stencil, size_t width, size_t last_position, size_t tables);

  // Returns the most points that one step can take.
  size_t points_per_block() const { return block_ * kLanes / width_; }

  // Returns the `width` doubles of a field at a position. Those of position + 2 follow them.
  double* point(size_t field, ptrdiff_t position) {
    const auto parity = size_t(position & 1);
    const auto start = ptrdiff_t((2 * field + parity) * pitch_ + lead_);
    return reinterpret_cast<double*>(storage_.data() + start) + (position >> 1) * ptrdiff_t(width_);
  }
  // Gives a field at a position the same value on all paths.
  void fill(size_t field, ptrdiff_t position, double value) {
    double* to = point(field, position);
    if (width_ == 1) *to = value;
    for (size_t k = 0; k < width_ / kLanes; ++k) std::fill_n(to + k * kLanes, kLanes, value);
  }

  // Moves `count` positions, from the even position `from` on, to the start.
  void move_down(size_t from, size_t count);

  // Selects this entry of the front values for the next steps.
  void start_front(size_t front);

  // The bind functions set the inputs of the next step, from its first point on.
  void bind_source(size_t component, Operand values) { bind(3 * fields_ + component, values); }
  // Returns whether a component is read only as the term d of states. It can then stay scattered.
  bool only_added(size_t component) const;
  void bind_scattered(size_t component, Scattered values) {
    scattered_[3 * fields_ + component] = values;
  }
  void bind_table(size_t table, const double* values, size_t points);

  // Advances the states of `points` points, at position, position + 2 and so on, for `paths` paths.
  // If `carry` is set, it also computes their carried fields. The cell outputs go to `use_cells`
  // while they are still valid.
  template <class UseCells>
  void step(ptrdiff_t position, size_t points, size_t paths, bool carry, UseCells use_cells) {
    run_cell(position, points, paths);
    use_cells(outputs_.data());
    update(position, points, paths, carry);
  }

  // A point, counted from the first one searched, and a state at that point.
  struct Place {
    size_t point, field;
  };

  // Searches `points` points of one path, from `position` on, and returns the first place that is
  // not finite. A stencil without states has its carried fields searched in their place.
  std::optional<Place> not_finite(ptrdiff_t position, size_t points, size_t path);

 private:
  void bind(size_t input, Operand operand) {
    cell_.bind(input, operand);
    node_.bind(input, operand);
  }
  void run(Machine& machine, size_t points, size_t paths, double* last = nullptr);
  void run_cell(ptrdiff_t position, size_t points, size_t paths);
  void update(ptrdiff_t position, size_t points, size_t paths, bool carry);

  const Stencil& stencil_;
  const Kernels& kernels_;
  size_t fields_;
  size_t width_;         // doubles in a point
  size_t block_;         // packs in a block
  size_t lead_;          // packs in a point, rounded up: the room for position -1
  size_t pitch_;         // packs in one front of one field
  size_t first_table_;   // the programs' input for the first table of the lattice
  size_t written_last_;  // the carried field that `node` can write in place, or SIZE_MAX
  Machine cell_, node_;
  std::vector<Pack> storage_;  // by field, and then the even and the odd positions
  std::vector<Pack> front_values_;
  std::vector<Pack> tables_;  // a block for each
  std::vector<Pack> beyond_;  // per field, what a step must not overwrite
  std::vector<Operand> outputs_;
  std::vector<Scattered> scattered_;  // per input; null unless it is bound so
};

// Returns a plan for `cells` cells a path. A group is one path if there are too few paths to fill
// the lanes, and otherwise up to `packs` packs of paths.
Plan plan_for(const Stencil& stencil, const SweepIO& io, size_t cells, size_t packs,
              const Control& control);

}  // namespace planesde
