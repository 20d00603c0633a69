// A released header path. New code includes diamond/stencil.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/diamond/stencil.hpp"
