// A released header path. New code includes euler/sweep.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/euler/sweep.hpp"
