// Picard iteration for Euler's scheme. With b the drift and sigma the diffusion, the iterates are
//
//   X_0[i,j] = X[i,0] + X[0,j] - X[0,0],
//   X_(n+1)[i,j] = X_0[i,j] + the sum of b(X_n) ds dt + sigma(X_n) dW over the cells below (i, j).
//
// Each iteration is one sweep, which reads X_n as a source.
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
