// A released header path. New code includes euler/stepper.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/euler/stepper.hpp"
