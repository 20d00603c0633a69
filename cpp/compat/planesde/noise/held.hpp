// A released header path. New code includes noise/materialised.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/noise/materialised.hpp"

namespace planesde {

inline std::shared_ptr<Source> held(const Source& source, Control& control) {
  return materialised(source, control);
}

}  // namespace planesde
