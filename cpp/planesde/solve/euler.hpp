// The Euler scheme of a scalar equation, for C++ callers. Python's `solve` does not call this: it
// builds a System of its own in the same way, for any equation.
#pragma once

#include <functional>
#include <vector>

#include "planesde/sweep/system.hpp"

namespace planesde {

// Records a coefficient of (s, t, x) and returns its value.
using Coefficient = std::function<Value(ProgramBuilder& builder, Value s, Value t, Value x)>;

// Returns Euler's scheme on equal steps ds and dt from the origin, with X = x0 on both axes:
//
//   X[i+1,j+1] - X[i+1,j] - X[i,j+1] + X[i,j] = drift(i ds, j dt, X[i,j]) ds dt + sigma dW[i,j].
//
// Sweep it over a source of one component, which gives the increments dW.
System euler_system(const Coefficient& drift, double x0, double sigma, size_t rows, size_t columns,
                    double ds, double dt);

}  // namespace planesde
