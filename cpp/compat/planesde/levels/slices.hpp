// A released header path. New code includes sweep/slices.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/sweep/slices.hpp"
