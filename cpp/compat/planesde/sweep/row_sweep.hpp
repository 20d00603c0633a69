// A released header path. New code includes euler/row_sweep.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/euler/row_sweep.hpp"
