// A released header path. New code includes noise/materialised.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/noise/materialised.hpp"
