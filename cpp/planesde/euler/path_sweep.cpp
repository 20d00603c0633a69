#include "planesde/euler/path_sweep.hpp"

#include <algorithm>
#include <cmath>

#include "planesde/runtime/dispatch.hpp"

namespace planesde {

PathSweep::PathSweep(const System& system, const SweepIO& io, Worker& worker)
    : system_(system),
      io_(io),
      worker_(worker),
      block_(block_size(system)),
      pitch_(system.columns + 1),
      cost_(system.program.cost()),
      stepper_(system, io, block_, worker),
      row_(std::max<size_t>(system.states(), 1) * pitch_) {
  for (size_t row = 0; io.nodes != nullptr && row <= system.rows; ++row) {
    if (io.nodes->wants(row, row)) wanted_rows_.push_back(row);
  }
}

void PathSweep::start(Group group) {
  lanes_ = group.size;
  tile_.set_paths(group.first);
  tile_.width = 0;  // so that the lanes are covered anew
  for (size_t k = 0; k < system_.states(); ++k) {
    kernels().broadcast(system_.t_axis[k].data(), &row_[k * pitch_], pitch_);
  }
}

void PathSweep::advance_row(size_t row) {
  tile_.set_rows(row);
  stepper_.start_row(row);
  for (size_t start = 0; start < system_.columns; start += block_) {
    const size_t width = std::min(block_, system_.columns - start);
    if (tile_.width != width || tile_.column[0] != start) tile_.cover(lanes_, start, width);
    stepper_.step(tile_, lanes_, &row_[start], pitch_);
    worker_.tick(lanes_ * width, cost_);
  }
  stepper_.finish_row(&row_[system_.columns], pitch_);
  for (size_t k = 0; k < system_.states(); ++k) {
    row_[k * pitch_] = splat(system_.s_axis[k][row + 1]);
  }
}

void PathSweep::write_row(size_t row) {
  tile_.set_rows(row);
  tile_.cover(lanes_, 0, pitch_);
  stepper_.write_nodes(*io_.nodes, tile_, row_.data(), pitch_);
}

// Each node is added into the one above it, so the last row shows any NaN or infinity below. The
// test is that 0 * y is zero for a finite y, and NaN otherwise.
__attribute__((flatten)) void PathSweep::run(Group group) {
  start(group);
  size_t row = 0;
  for (const size_t wanted : wanted_rows_) {
    while (row < wanted) advance_row(row++);
    write_row(row);
    if (io_.is_done(group.first, group.size)) return;
  }
  while (row < system_.rows) advance_row(row++);
  Pack zero_if_finite{};
  for (const Pack& node : row_) {
    for (size_t k = 0; k < kLanes; ++k) zero_if_finite.lane[k] += 0.0 * node.lane[k];
  }
  for (size_t k = 0; k < group.size; ++k) {
    if (zero_if_finite.lane[k] != 0.0 && !io_.is_done(group.first + k, 1))
      locate_blow_up(group.first + k);
  }
}

__attribute__((noinline)) void PathSweep::locate_blow_up(size_t path) {
  start({path, 1});
  for (size_t row = 0; row < system_.rows; ++row) {
    advance_row(row);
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
