// A released header path. New code includes euler/path_sweep.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/euler/path_sweep.hpp"
