// The Euler scheme of a scalar equation, for C++ callers. The Python layer builds the System of any
// other equation in the same way.
#pragma once

#include <functional>
#include <vector>

#include "planesde/sweep/system.hpp"

namespace planesde {

// Records a coefficient of (s, t, x) and returns its value.
using Coefficient = std::function<Value(ProgramBuilder& builder, Value s, Value t, Value x)>;

// The cell increment is drift * ds * dt + sigma * dW, on equal steps from the origin. Sweep it over
// a source of one component.
System euler_system(const Coefficient& drift, double x0, double sigma, size_t rows, size_t columns,
                    double ds, double dt);

}  // namespace planesde
