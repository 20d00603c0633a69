// A released header path. New code includes diamond/wave_lattice.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/diamond/wave_lattice.hpp"
#include "planesde/levels/level_stepper.hpp"

namespace planesde {

using Strip = WaveLattice;

}  // namespace planesde
