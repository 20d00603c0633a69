#include "planesde/euler/row_sweep.hpp"

#include <algorithm>
#include <cmath>

#include "planesde/euler/stepper.hpp"
#include "planesde/runtime/dispatch.hpp"

namespace planesde {
namespace {

// The bands of a path share its Wavefront. It holds the highest finished node of each column, and
// how many blocks each band has finished.
struct Wavefront {
  struct alignas(64) Progress {
    std::atomic<size_t> blocks{0};
  };

  Wavefront(const System& system, size_t block)
      : block(block),
        blocks(system.columns / block + 1),
        nodes(system.t_axis),
        progress((system.rows + kLanes - 1) / kLanes) {
    for (auto& state : nodes) state.resize(blocks * block);
  }

  size_t block;   // columns in a block
  size_t blocks;  // blocks in a row
  Table nodes;
  std::vector<Progress> progress;
};

// A BandSweep is one thread's workspace. It sweeps a band of kLanes rows at a time.
class BandSweep {
 public:
  BandSweep(const System& system, const SweepIO& io, Wavefront& wavefront, size_t path,
            Worker& worker)
      : system_(system),
        io_(io),
        wavefront_(wavefront),
        worker_(worker),
        block_(wavefront.block),
        stepper_(system, io, block_, worker),
        storage_(1 + std::max<size_t>(system.states(), 1) * block_),
        x_(&storage_[1]) {
    std::ranges::fill(cells_.path, path);
    cells_.width = block_;
    cells_.level = false;
  }

  void run(size_t band) {
    const size_t first = band * kLanes;
    const size_t lanes = std::min(kLanes, system_.rows - first);
    const bool wanted = io_.nodes != nullptr && io_.nodes->wants(first + 1, first + lanes);
    for (size_t k = 0; k < kLanes; ++k) cells_.row[k] = first + k;

    size_t ready = band == 0 ? wavefront_.blocks : 0;
    for (size_t step = 0; step < wavefront_.blocks + lanes - 1; ++step) {
      if (step < wavefront_.blocks && step >= ready) {
        // Waiting for a few blocks more keeps two threads off each other's cache lines.
        const size_t target = std::min(step + kLead, wavefront_.blocks);
        ready = worker_.wait_for(wavefront_.progress[band - 1].blocks, target);
      }
      enter(step);
      if (step < lanes) stepper_.start_row(first + step, step);
      const size_t count = place(cells_, step, lanes, system_.columns);
      stepper_.step(cells_, kLanes, x_, block_);
      for (size_t k = 0; step < lanes && k < system_.states(); ++k) {
        x_[k * block_].lane[step] = system_.s_axis[k][first + step + 1];
      }
      if (wanted) write_nodes(step, lanes);
      if (step + 1 >= lanes) leave(band, step + 1 - lanes, lanes - 1);
      worker_.tick(count, system_.program.cost());
    }
  }

 private:
  static constexpr size_t kLead = 8;  // blocks that a band stays behind the one below

  // Passes each lane's nodes to the next lane, and feeds lane 0 from the wavefront.
  void enter(size_t step) {
    for (size_t k = 0; k < system_.states(); ++k) {
      // Past the end lane 0 idles. It must not read the wavefront, which the next band is writing.
      const double* entering =
          step < wavefront_.blocks ? &wavefront_.nodes[k][step * block_] : idle_.data();
      kernels().shift(x_ + k * block_, entering, block_);
    }
  }

  // Stores the finished block of the top lane in the wavefront, and every kLead blocks tells the
  // band above.
  void leave(size_t band, size_t block, size_t lane) {
    for (size_t k = 0; k < system_.states(); ++k) {
      double* nodes = &wavefront_.nodes[k][block * block_];
      const Pack* x = x_ + k * block_;
      for (size_t j = 0; j < block_; ++j) nodes[j] = x[j].lane[lane];
    }
    if ((block + 1) % kLead == 0 || block + 1 == wavefront_.blocks) {
      wavefront_.progress[band].blocks.store(block + 1, std::memory_order_release);
    }
  }

  // Sets the columns of each lane at this step, in rows of `length` entries: lane k works on block
  // step - k. Returns how many entries are covered.
  size_t place(Tile& tile, size_t step, size_t lanes, size_t length) const {
    size_t total = 0;
    for (size_t k = 0; k < kLanes; ++k) {
      const bool started = k <= step && k < lanes;
      const size_t column = started ? std::min((step - k) * block_, length) : length;
      tile.column[k] = column;
      tile.count[k] = std::min(block_, length - column);
      total += tile.count[k];
    }
    return total;
  }

  void write_nodes(size_t step, size_t lanes) {
    Tile nodes = cells_;
    for (auto& row : nodes.row) ++row;
    place(nodes, step, lanes, system_.columns + 1);
    stepper_.write_nodes(*io_.nodes, nodes, x_, block_);
  }

  const System& system_;
  const SweepIO& io_;
  Wavefront& wavefront_;
  Worker& worker_;
  size_t block_;
  Stepper stepper_;
  Tile cells_;
  std::vector<Pack> storage_;  // begins with a spare pack, for Kernels::shift
  Pack* x_;
  std::vector<double> idle_ = std::vector<double>(block_);
};

// Writes row 0, which no band computes.
void write_t_axis(const System& system, Sink& sink, size_t path) {
  std::vector<Operand> states;
  for (size_t k = system.states() - sink.components(); k < system.states(); ++k) {
    states.push_back({system.t_axis[k].data(), 1});  // only lane 0 is read
  }
  Tile tile;
  tile.set_paths(path);
  tile.cover(1, 0, system.columns + 1);
  sink.write(tile, states.data());
}

}  // namespace

size_t skewed_block_size(const System& system) {
  return std::min(block_size(system), std::max(kLanes, system.columns / 32 / kLanes * kLanes));
}

bool sweep_rows(const System& system, const SweepIO& io, size_t path, size_t threads,
                Worker& worker) {
  if (io.nodes != nullptr && io.nodes->wants(0, 0)) write_t_axis(system, *io.nodes, path);
  Wavefront wavefront(system, skewed_block_size(system));
  if (threads == 1) {
    BandSweep sweep(system, io, wavefront, path, worker);
    for (size_t band = 0; band < wavefront.progress.size(); ++band) sweep.run(band);
  } else {
    run_team(worker.control(), threads, wavefront.progress.size(), [&](Worker& member) {
      BandSweep sweep(system, io, wavefront, path, member);
      while (const auto band = member.next()) sweep.run(*band);
    });
  }
  return std::ranges::all_of(wavefront.nodes, [&](const auto& state) {
    return std::all_of(state.begin(), state.begin() + ptrdiff_t(system.columns + 1),
                       [](double node) { return std::isfinite(node); });
  });
}

}  // namespace planesde
