#include "planesde/euler/sweep.hpp"

#include <cmath>

#include "planesde/euler/row_sweep.hpp"
#include "planesde/euler/short_sweep.hpp"

namespace planesde {
namespace {

// A pack takes this much longer in sweep_rows than in PathSweep, as bench/cpp measures it.
constexpr double kSkewOverhead = 1.4;

// Resampled noise costs this further factor, because its rows are transposed twice on the way.
constexpr double kWindowOverhead = 1.3;

// A thread must stay this many blocks behind the thread of the band below.
constexpr size_t kBlocksPerThread = 24;

// Returns how many tasks the busiest thread gets.
double rounds(size_t tasks, size_t threads) { return std::ceil(double(tasks) / double(threads)); }

}  // namespace

// Estimates three times, in units of one cell of a pack of paths, and takes the least:
//
//   by paths:   ceil(packs of paths / threads) * cells,
//   by rows:    ceil(paths / threads) * one_path, with a path for each thread,
//   pipelined:  1.1 * paths * one_path / pipeline, with `pipeline` threads on the bands of a path.
//
// For one_path, each band takes blocks + kLanes - 1 steps, and a step costs its block plus about 8.
Plan plan_for(const System& system, const SweepIO& io, const Control& control) {
  const Source& noise = *io.sources[0];
  const size_t paths = noise.extent().paths;
  const size_t cells = system.rows * system.columns;
  const bool calls = !system.program.callbacks.empty();
  const double drawn = double(cells) * noise.cost();
  const double work = double(paths) * (double(cells) * double(system.program.cost()) + 3 * drawn);
  const size_t threads = calls ? 1 : control.threads_for(work);

  const Plan by_paths{paths, size_t(std::min(drawn, 1e18)), kLanes, threads, 1};
  if (calls || io.needs_aligned_tiles() || cells == 0) return by_paths;

  const size_t block = skewed_block_size(system);
  const size_t blocks = system.columns / block + 1;
  const size_t bands = (system.rows + kLanes - 1) / kLanes;
  const double overhead = kSkewOverhead * (noise.resampled() ? kWindowOverhead : 1.0);
  const double one_path = overhead * double(bands * (blocks + kLanes - 1) * (block + 8));
  const size_t pipeline =
      std::clamp<size_t>(std::min(blocks / kBlocksPerThread, bands), 1, threads);

  const double time_by_paths = rounds((paths + kLanes - 1) / kLanes, threads) * double(cells);
  const double time_by_rows = rounds(paths, threads) * one_path;
  const double time_pipelined = 1.1 * double(paths) * one_path / double(pipeline);
  if (time_by_paths <= std::min(time_by_rows, time_pipelined)) return by_paths;
  if (time_by_rows <= time_pipelined) return {paths, cells, 1, threads, 1};
  return {paths, cells, 1, 1, pipeline};
}

Sweeper::Sweeper(const System& system, SweepIO io, const Plan& plan)
    : system_(system), io_(std::move(io)), plan_(plan) {
  validate(system_, io_);
}

void Sweeper::run(Group group, Worker& worker) {
  const bool by_rows = plan_.group_size == 1 && system_.program.callbacks.empty();
  if (by_rows && sweep_rows(system_, io_, group.first, plan_.threads_per_path, worker)) return;
  if (!by_paths_) by_paths_.emplace(system_, io_, worker);
  if (by_rows) by_paths_->locate_blow_up(group.first);
  by_paths_->run(group);
}

void sweep(const System& system, const Source& noise, Sink* nodes, Sink* cells, Control& control) {
  sweep(system, {{&noise}, nodes, cells}, control);
}

void sweep(const System& system, const SweepIO& io, Control& control) {
  require(!io.sources.empty(), "A sweep needs noise.");
  const Source& noise = *io.sources[0];
  for (const Source* source : io.sources) {
    require(source == &noise ||
                (source->extent().paths == noise.extent().paths && !source->needs_level_tiles()),
            "Further sources must be arrays with as many paths as the noise.");
  }
  Plan plan = plan_for(system, io, control);
  const size_t packs = ShortSweep::packs_for(system, io, plan);
  plan.group_size *= packs;
  run_plan(plan, control, [&](Groups& groups, Worker& worker) {
    const ThreadIO own(io, worker);
    if (packs > 1) {
      validate(system, own);
      ShortSweep sweeper(system, own, packs, worker);
      while (const auto group = groups.next()) sweeper.run(*group);
    } else {
      Sweeper sweeper(system, own, plan);
      while (const auto group = groups.next()) sweeper.run(*group, worker);
    }
  });
}

}  // namespace planesde
