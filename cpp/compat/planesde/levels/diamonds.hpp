// A released header path. New code includes diamond/diamonds.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/diamond/diamonds.hpp"
