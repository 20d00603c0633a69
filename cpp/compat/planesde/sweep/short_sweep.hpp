// A released header path. New code includes euler/short_sweep.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/euler/short_sweep.hpp"
