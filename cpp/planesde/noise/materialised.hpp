// Noise that is drawn once and read several times.
#pragma once

#include "planesde/sweep/tile.hpp"

namespace planesde {

// Returns a source with all the numbers of `source` in memory, in the packs that a sweep reads.
std::shared_ptr<Source> materialised(const Source& source, Control& control);

}  // namespace planesde
