// Picard iteration: the Euler sum, with the previous iterate inside the coefficients.
#pragma once

#include <vector>

#include "planesde/runtime/team.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {

// The sources of `system` are the noise and then the previous iterate, one component per state.
// Each path stops once an iteration moves no node by more than `tolerance`, or after
// `max_iterations`. Returns the largest move of any path in each iteration.
std::vector<double> picard(const System& system, const Source& noise, double tolerance,
                           size_t max_iterations, Sink& nodes, Control& control);

}  // namespace planesde
