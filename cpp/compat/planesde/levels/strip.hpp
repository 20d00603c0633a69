// A released header path. New code includes diamond/wave_lattice.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/diamond/wave_lattice.hpp"
