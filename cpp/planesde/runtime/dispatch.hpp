// Picks the kernels for this processor.
#pragma once

#include <string_view>
#include <vector>

#include "planesde/simd/kernels.hpp"

namespace planesde {

// Returns the kernels that this build holds and this processor runs, slowest first.
std::vector<const Kernels*> available_kernels();

// Returns the kernels in use: those named by the environment variable PLANESDE_ISA, or else the
// fastest. Throws std::invalid_argument if the variable names none that are available.
const Kernels& kernels();

// Overrides the choice for the runs that start from now on.
void use_kernels(std::string_view name);

}  // namespace planesde
