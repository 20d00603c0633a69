// The two latest fronts of a diamond lattice, and the step that replaces the older one.
#pragma once

#include <optional>
#include <vector>

#include "planesde/diamond/stencil.hpp"
#include "planesde/program/machine.hpp"
#include "planesde/sweep/plan.hpp"

namespace planesde {

// A point takes one double for each path of a group. With a single path, its points lie along the
// lanes. With several packs of paths, even a short front fills a block.
//
// Even positions lie on one front and odd positions on the other.
class FrontStepper {
 public:
  // Has room for the positions -1 to `last_position`.
  FrontStepper(const Stencil& stencil, size_t width, size_t last_position, size_t tables);

  size_t points_per_block() const { return block_ * kLanes / width_; }

  double* point(size_t field, ptrdiff_t position) {
    const ptrdiff_t start = ptrdiff_t((2 * field + size_t(position & 1)) * pitch_ + lead_);
    return reinterpret_cast<double*>(storage_.data() + start) + (position >> 1) * ptrdiff_t(width_);
  }
  void fill(size_t field, ptrdiff_t position, double value) {
    double* to = point(field, position);
    if (width_ == 1) *to = value;
    for (size_t k = 0; k < width_ / kLanes; ++k) std::fill_n(to + k * kLanes, kLanes, value);
  }

  // Moves `count` positions, from the even position `from` on, to the start.
  void move_down(size_t from, size_t count);

  void start_front(size_t front);

  // The inputs of the next step, from its first point on.
  void bind_source(size_t component, Operand values) { bind(3 * fields_ + component, values); }
  // Whether a component is read only as the term d of states. It can then stay scattered.
  bool only_added(size_t component) const;
  void bind_scattered(size_t component, Scattered values) {
    scattered_[3 * fields_ + component] = values;
  }
  void bind_table(size_t table, const double* values, size_t points);

  // Advances the states of `points` points from `position` on, for `paths` paths. The cell outputs
  // go to `use_cells` while they are still valid.
  template <class UseCells>
  void step(ptrdiff_t position, size_t points, size_t paths, bool carry, UseCells use_cells) {
    run_cell(position, points, paths);
    use_cells(outputs_.data());
    update(position, points, paths, carry);
  }

  // The first of `points` points, and there the first field, that is not finite on a path.
  struct Place {
    size_t point, field;
  };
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
  size_t fields_, width_, block_, lead_, pitch_, first_table_, written_last_;
  Machine cell_, node_;
  std::vector<Pack> storage_, front_values_, tables_, beyond_;
  std::vector<Operand> outputs_;
  std::vector<Scattered> scattered_;  // per input; null unless it is bound so
};

// One path a group if there are too few to fill the lanes, and else `packs` packs of them.
Plan plan_for(const Stencil& stencil, const SweepIO& io, size_t cells, size_t packs,
              const Control& control);

}  // namespace planesde
