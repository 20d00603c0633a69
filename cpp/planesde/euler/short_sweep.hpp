// Euler's sweep for many paths on short rows. The rows of several packs of paths make one block.
//
// On 8 columns, PathSweep spends a quarter of its time between its loops. This sweep avoids that.
// It forms the running sum of stepper.hpp in the same order, so the bits are the same.
#pragma once

#include <algorithm>

#include "planesde/euler/path_sweep.hpp"
#include "planesde/runtime/dispatch.hpp"

namespace planesde {

class ShortSweep {
 public:
  // Returns how many packs of paths should share a block. One means that this sweep does not apply.
  static size_t packs_for(const System& system, const SweepIO& io, const Plan& plan) {
    const Source& noise = *io.sources[0];
    if (plan.group_size != kLanes || system.columns == 0 || system.states() == 0 ||
        io.cells != nullptr || !system.program.callbacks.empty() || io.needs_aligned_tiles() ||
        noise.resampled()) {
      return 1;
    }
    const size_t block =
        block_size(system.program, system.program.inputs - system.row_values.size());
    const size_t fit = block / system.columns;  // rows in a block
    if (fit < 4) return 1;
    return std::clamp<size_t>(plan.paths / (kLanes * plan.threads), 1, std::min(fit, kLanes));
  }

  ShortSweep(const System& system, const SweepIO& io, size_t packs, Worker& worker)
      : system_(system),
        io_(io),
        worker_(worker),
        kernels_(kernels()),
        states_(system.states()),
        columns_(system.columns),
        packs_(packs),
        block_(packs * columns_),
        machine_(system.program, block_),
        x_(states_ * block_),
        ends_(states_ * packs),
        row_values_(system.row_values.size()),
        tables_((system.column_values.size() + system.cell_values.size()) * block_),
        whole_row_(states_ * (columns_ + 1)) {
    size_t input = 0;
    for (; input < states_; ++input) machine_.bind(input, varying(&x_[input * block_]));
    for (const Source* source : io.sources) {
      const size_t components = source->extent().components;
      if (system.program.reads(input, components)) {
        feeds_.push_back({source->reader(worker), input, components,
                          std::vector<Pack>(components * kBand * block_)});
      }
      input += components;
    }
    for (const Pack& value : row_values_) machine_.bind(input++, repeated(value));
    for (size_t k = 0; k < tables_.size(); k += block_) {
      machine_.bind(input++, varying(&tables_[k]));
    }
    for (size_t k = 0; k < system.column_values.size(); ++k) {
      spread(system.column_values[k].data(), &tables_[k * block_]);
    }
    const size_t written = io.nodes ? io.nodes->components() : 0;
    for (size_t k = states_ - written; k < states_; ++k) {
      written_.push_back(varying(&whole_row_[k * (columns_ + 1)]));
    }
    for (size_t row = 0; row <= system.rows; ++row) {
      wanted_.push_back(io.nodes && io.nodes->wants(row, row));
    }
  }

  // Sweeps a group of at most `packs` packs of paths. Throws BlowUp.
  void run(Group group) {
    group_ = group;
    for (size_t k = 0; k < states_; ++k) {
      spread(system_.t_axis[k].data(), &x_[k * block_]);
      std::fill_n(&ends_[k * packs_], packs_, splat(system_.t_axis[k][columns_]));
    }
    if (wanted_[0]) write_row(0);
    for (size_t row = 0; row < system_.rows; ++row) {
      if (row % kBand == 0) read_band(row);
      advance_row(row);
      if (wanted_[row + 1]) write_row(row + 1);
    }
    for (size_t pack = 0; pack < busy(); ++pack) require_finite(pack);
  }

 private:
  static constexpr size_t kBand = kSeededRows;  // rows of the sources that are read at once

  struct Feed {
    std::unique_ptr<Reader> reader;
    size_t input;  // of the program, for the first component
    size_t components;
    std::vector<Pack> band;  // by component, and then by row
  };

  // These count the packs that hold paths of the group, and the paths in one of them.
  size_t busy() const { return (group_.size + kLanes - 1) / kLanes; }
  size_t lanes(size_t pack) const { return std::min(kLanes, group_.size - pack * kLanes); }

  // Gives each pack of paths these numbers, one for each column.
  void spread(const double* values, Pack* block) const {
    for (size_t pack = 0; pack < packs_; ++pack) {
      kernels_.broadcast(values, block + pack * columns_, columns_);
    }
  }

  void place(size_t pack, size_t columns) {
    tile_.set_paths(group_.first + pack * kLanes);
    if (pack == 0 || lanes(pack) < kLanes) tile_.cover(lanes(pack), 0, columns);
  }

  void read_band(size_t first) {
    const size_t rows = std::min(kBand, system_.rows - first);
    tile_.set_rows(first);
    for (size_t pack = 0; pack < busy(); ++pack) {
      place(pack, columns_);
      for (Feed& feed : feeds_) {
        feed.reader->read_rows(tile_, rows, &feed.band[pack * columns_], block_, kBand * block_);
      }
    }
  }

  void advance_row(size_t row) {
    for (const Feed& feed : feeds_) {
      for (size_t c = 0; c < feed.components; ++c) {
        machine_.bind(feed.input + c, varying(&feed.band[(c * kBand + row % kBand) * block_]));
      }
    }
    for (size_t k = 0; k < row_values_.size(); ++k) {
      row_values_[k] = splat(system_.row_values[k][row]);
    }
    size_t table = system_.column_values.size();
    for (const auto& values : system_.cell_values) {
      spread(&values[row * columns_], &tables_[table++ * block_]);
    }
    machine_.run(busy() * columns_, kLanes, busy() * columns_ * kLanes);
    for (size_t k = 0; k < states_; ++k) {
      const Operand terms[] = {machine_.output(3 * k), machine_.output(3 * k + 1),
                               machine_.output(3 * k + 2)};
      const auto& axis = system_.s_axis[k];
      kernels_.advance_rows(&x_[k * block_], &ends_[k * packs_], axis[row + 1] - axis[row],
                            axis[row + 1], terms, busy(), columns_);
    }
    worker_.tick(group_.size * columns_, system_.program.cost());
  }

  void write_row(size_t row) {
    tile_.set_rows(row);
    for (size_t pack = 0; pack < busy(); ++pack) {
      for (size_t k = states_ - written_.size(); k < states_; ++k) {
        Pack* nodes = &whole_row_[k * (columns_ + 1)];
        std::copy_n(&x_[k * block_ + pack * columns_], columns_, nodes);
        nodes[columns_] = ends_[k * packs_ + pack];
      }
      place(pack, columns_ + 1);
      io_.nodes->write(tile_, written_.data());
    }
  }

  // Each node is added into the one above it, so the last row shows any NaN or infinity below.
  void require_finite(size_t pack) {
    Pack zero_if_finite{};
    const auto include = [&](const Pack& node) {
      for (size_t k = 0; k < kLanes; ++k) zero_if_finite.lane[k] += 0.0 * node.lane[k];
    };
    for (size_t k = 0; k < states_; ++k) {
      std::for_each_n(&x_[k * block_ + pack * columns_], columns_, include);
      include(ends_[k * packs_ + pack]);
    }
    for (size_t k = 0; k < lanes(pack); ++k) {
      const size_t path = group_.first + pack * kLanes + k;
      if (zero_if_finite.lane[k] == 0.0 || io_.is_done(path, 1)) continue;
      PathSweep(system_, io_, worker_).locate_blow_up(path);
    }
  }

  const System& system_;
  const SweepIO& io_;
  Worker& worker_;
  const Kernels& kernels_;
  size_t states_;
  size_t columns_;
  size_t packs_;  // of paths, in a block
  size_t block_;  // packs_ * columns_
  Machine machine_;
  std::vector<Feed> feeds_;     // of the sources that the program reads
  std::vector<Pack> x_, ends_;  // a row's last node has no cell, so it is kept apart
  std::vector<Pack> row_values_;
  std::vector<Pack> tables_;     // a block for each column value and cell value
  std::vector<Pack> whole_row_;  // one pack of paths, as the sink takes it
  std::vector<Operand> written_;
  std::vector<bool> wanted_;
  Group group_{};
  Tile tile_;
};

}  // namespace planesde
