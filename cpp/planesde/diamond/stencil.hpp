// The diamond scheme, apart from the shape of its lattice.
//
//            new                A point of one front follows from its two neighbours on the front
//      left       right         before, and from the point below it on the front before that. The
//           below               points of a front do not depend on each other.
#pragma once

#include "planesde/sweep/system.hpp"

namespace planesde {

// Each point holds `carried` fields and then `states` fields.
//
// A state follows
//
//   new - left - right + below = (a + b) * c + d * e + (left + right - 2 below) * f.
//
// The outputs of `cell` are these six terms for each state, and then any number of cell outputs.
// The terms e and f are constants or front values. States are updated in order and in place, so a
// term must not be an earlier state's own input.
//
// The outputs of `node` are the carried fields of the new point. They hold its coefficients, so
// that these are evaluated once and not by both cells that read them.
//
// Both programs have the same inputs: for each field the left, the right and its own point, then
// the components of the sources, the front values, and the lattice's own tables. A state's own
// point is the one below for `cell`, and the new one for `node`.
struct Stencil {
  static constexpr size_t kTerms = 6, kLast = 3;  // d is the last term that may vary within a front

  Program cell, node;
  size_t carried, states;
  Table level_values;  // each has one number per front

  size_t fields() const { return carried + states; }
  size_t cell_outputs() const { return cell.outputs.size() - kTerms * states; }
  size_t cost() const { return cell.cost() + node.cost(); }
  bool calls() const { return !cell.callbacks.empty() || !node.callbacks.empty(); }
};

// Throws std::invalid_argument unless the parts fit a lattice with these fronts and tables.
void validate(const Stencil& stencil, const SweepIO& io, size_t fronts, size_t tables);

}  // namespace planesde
