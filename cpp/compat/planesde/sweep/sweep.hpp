// A released header path. New code includes euler/sweep.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/euler/sweep.hpp"

namespace planesde {

// The first release took the noise in place of a SweepIO.
inline Plan plan_for(const System& system, const Source& noise, const Control& control) {
  return plan_for(system, SweepIO{{&noise}}, control);
}

}  // namespace planesde
