// Euler's sweep for a few paths. Each lane holds one row of the same path, and runs one block
// behind the lane before it, so the blocks in progress form a wavefront.
//
//            block: 0   1   2   3
//   lane 2, row 2  [*]
//   lane 1, row 1   .  [*]
//   lane 0, row 0   .   .  [*]
//
// What a lane computes is the input of the next lane in the next step. Every row is still summed
// from left to right, so the bits are those of PathSweep. Threads take bands of kLanes rows, each
// following the band below it.
#pragma once

#include "planesde/runtime/team.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {

// Returns the number of packs in a block. It is small enough that lanes seldom idle at the two ends
// of a row.
size_t skewed_block_size(const System& system);

// Sweeps one path and returns whether every state stayed finite. For more than one thread, `worker`
// must be on the calling thread.
bool sweep_rows(const System& system, const SweepIO& io, size_t path, size_t threads,
                Worker& worker);

}  // namespace planesde
