// A released header path. New code includes diamond/front_stepper.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/diamond/front_stepper.hpp"
