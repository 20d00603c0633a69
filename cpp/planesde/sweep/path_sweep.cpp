#include "planesde/sweep/path_sweep.hpp"

#include <algorithm>
#include <cmath>

#include "planesde/runtime/dispatch.hpp"

namespace planesde {

PathSweep::PathSweep(const System& system, const Ports& ports)
    : system_(system),
      ports_(ports),
      block_(block_size(system)),
      pitch_(system.columns + 1),
      stepper_(system, ports, block_),
      row_(std::max<size_t>(system.states(), 1) * pitch_) {}

void PathSweep::start(Group group) {
  lanes_ = group.size;
  tile_.set_paths(group.first);
  for (size_t k = 0; k < system_.states(); ++k) {
    kernels().broadcast(system_.t_axis[k].data(), &row_[k * pitch_], pitch_);
  }
}

void PathSweep::advance_row(size_t row, Worker& worker) {
  const size_t cost = system_.program.cost();
  tile_.set_rows(row);
  stepper_.start_row(row);
  for (size_t start = 0; start < system_.columns; start += block_) {
    tile_.cover(lanes_, start, std::min(block_, system_.columns - start));
    stepper_.step(tile_, lanes_, &row_[start], pitch_);
    worker.tick(lanes_ * tile_.width, cost);
  }
  stepper_.finish_row(&row_[system_.columns], pitch_);
  for (size_t k = 0; k < system_.states(); ++k) {
    row_[k * pitch_] = splat(system_.s_axis[k][row + 1]);
  }
}

void PathSweep::write_row(size_t row) {
  if (ports_.nodes == nullptr || !ports_.nodes->wants(row, row)) return;
  tile_.set_rows(row);
  tile_.cover(lanes_, 0, pitch_);
  stepper_.write_nodes(*ports_.nodes, tile_, row_.data(), pitch_);
}

// Each node is added into the one above it, so the last row shows any NaN or infinity below.
void PathSweep::run(Group group, Worker& worker) {
  start(group);
  write_row(0);
  for (size_t row = 0; row < system_.rows; ++row) {
    advance_row(row, worker);
    write_row(row + 1);
  }
  Pack zero_if_finite{};
  for (const Pack& node : row_) {
    for (size_t k = 0; k < kLanes; ++k) zero_if_finite.lane[k] += 0.0 * node.lane[k];
  }
  for (size_t k = 0; k < group.size; ++k) {
    if (zero_if_finite.lane[k] != 0.0) locate_blow_up(group.first + k, worker);
  }
}

void PathSweep::locate_blow_up(size_t path, Worker& worker) {
  start({path, 1});
  for (size_t row = 0; row < system_.rows; ++row) {
    advance_row(row, worker);
    for (size_t column = 0; column < pitch_; ++column) {
      for (size_t k = 0; k < system_.states(); ++k) {
        if (!std::isfinite(row_[k * pitch_ + column].lane[0])) {
          throw BlowUp(path, row + 1, column, k);
        }
      }
    }
  }
  throw BlowUp(path, system_.rows, system_.columns, 0);  // a callback that does not repeat itself
}

}  // namespace planesde
