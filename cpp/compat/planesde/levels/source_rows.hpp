// A released header path. New code includes diamond/source_rows.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/diamond/source_rows.hpp"
