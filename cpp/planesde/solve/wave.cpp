#include "planesde/solve/wave.hpp"

#include <cmath>

#include "planesde/program/machine.hpp"
#include "planesde/runtime/dispatch.hpp"
#include "planesde/sweep/arrays.hpp"
#include "planesde/sweep/plan.hpp"

namespace planesde {
namespace {

constexpr size_t kFixedInputs = 4;

// The points of a level that the scheme computes, as indices among the positions of its parity.
struct Span {
  size_t first, count;
};

Span span_of(const WaveSystem& system, size_t level) {
  if (system.boundary == Boundary::free) return {level / 2, system.cells + 1 - level};
  if (system.boundary == Boundary::dirichlet && level % 2 == 0) return {1, system.cells - 1};
  return {0, system.cells};
}

// A point takes `width` doubles: kLanes with one path in each lane, or 1 with a single path laid
// along the lanes. A level has no running sum, so both layouts run the same steps.
class WaveSweep {
 public:
  WaveSweep(const WaveSystem& system, const Source& noise, size_t width, Worker& worker)
      : system_(system),
        kernels_(kernels()),
        width_(width),
        block_(block_size(system.program, kFixedInputs + system.column_values.size())),
        length_(system.cells + 1 + kLanes),
        machine_(system.program, block_),
        reader_(noise.reader(worker)),
        inputs_((1 + system.column_values.size()) * block_),
        row_values_(system.row_values.size()),
        noise_rows_(width == 1 ? kLanes * length_ : 0) {
    for (size_t parity = 0; parity < 2; ++parity) {
      storage_[parity].resize(2 + length_ * width / kLanes);
      initial_[parity] = of_parity(system.initial, parity);
      for (const auto& values : system.column_values) {
        column_values_[parity].push_back(of_parity(values, parity));
      }
    }
    for (size_t k = 0; k < row_values_.size(); ++k) {
      machine_.bind(kFixedInputs + k, repeated(row_values_[k]));
    }
  }

  // Each point is added into later ones, so the last level shows any NaN or infinity before it.
  void run(Group group, Sink& sink, Worker& worker) {
    start(group);
    for (size_t level = 0; level <= system_.levels; ++level) {
      if (level > 0) advance(level, worker);
      if (level % 2 == 0 && sink.wants(level / 2, level / 2)) write(level / 2, sink);
    }
    for (size_t lane = 0; lane < group.size; ++lane) {
      if (!first_not_finite(system_.levels, lane)) continue;
      start({group.first + lane, 1});
      for (size_t level = 1; level <= system_.levels; ++level) {
        advance(level, worker);
        if (const auto position = first_not_finite(level, 0)) {
          throw BlowUp(group_.first, level, *position, 0);
        }
      }
      throw BlowUp(group_.first, system_.levels, system_.cells, 0);
    }
  }

 private:
  std::vector<double> of_parity(const std::vector<double>& values, size_t parity) const {
    std::vector<double> picked(length_);
    for (size_t p = parity; p < values.size(); p += 2) picked[p / 2] = values[p];
    return picked;
  }

  // There is room for the index -1, which a periodic level uses.
  double* point(size_t parity, size_t index) {
    return reinterpret_cast<double*>(&storage_[parity][1]) + index * width_;
  }

  void start(Group group) {
    group_ = group;
    for (size_t parity = 0; parity < 2; ++parity) {
      for (size_t k = 0; k <= system_.cells; ++k) {
        std::fill_n(point(parity, k), width_, initial_[parity][k]);
      }
    }
  }

  void advance(size_t level, Worker& worker) {
    const size_t parity = level % 2, points_per_block = block_ * kLanes / width_;
    const Span span = span_of(system_, level);
    for (size_t k = 0; k < row_values_.size(); ++k) {
      row_values_[k] = splat(system_.row_values[k][level - 1]);
    }
    if (width_ == 1 && (level - 1) % kLanes == 0) draw_rows(level - 1);

    for (size_t done = 0; done < span.count; done += points_per_block) {
      const size_t n = std::min(points_per_block, span.count - done), first = span.first + done;
      const size_t packs = (n * width_ + kLanes - 1) / kLanes;
      const double* left = point(1 - parity, first) - (1 - parity) * width_;
      machine_.bind(0, {left, kLanes});
      machine_.bind(1, {left + width_, kLanes});
      machine_.bind(2, {point(parity, first), kLanes});
      machine_.bind(3, noise_block(level - 1, done, n));
      bind_columns(parity, first, n);
      machine_.run(packs, width_ == 1 ? kLanes : group_.size, n * group_.size);
      store(machine_.output(0), point(parity, first), n * width_);
      worker.tick(n * group_.size, system_.program.cost());
    }
    if (system_.boundary != Boundary::periodic) return;
    if (parity == 0) std::copy_n(point(0, 0), width_, point(0, system_.cells));
    if (parity == 1) std::copy_n(point(1, system_.cells - 1), width_, point(1, 0) - width_);
  }

  void store(Operand from, double* to, size_t count) const {
    const size_t packs = count / kLanes;
    kernels_.elementwise[size_t(Op::positive)](from, {}, {}, to, packs);
    std::copy_n(from.data + packs * from.step, count % kLanes, to + packs * kLanes);
  }

  void bind_columns(size_t parity, size_t first, size_t n) {
    for (size_t k = 0; k < column_values_[parity].size(); ++k) {
      Operand operand{&column_values_[parity][k][first], kLanes};
      if (width_ != 1) {
        kernels_.broadcast(operand.data, &inputs_[(1 + k) * block_], n);
        operand = varying(&inputs_[(1 + k) * block_]);
      }
      machine_.bind(kFixedInputs + row_values_.size() + k, operand);
    }
  }

  Operand noise_block(size_t row, size_t column, size_t n) {
    if (width_ == 1) return {&noise_rows_[row % kLanes * length_ + column], kLanes};
    tile_.set_paths(group_.first);
    tile_.set_rows(row);
    tile_.cover(group_.size, column, n);
    reader_->read(tile_, inputs_.data(), block_);
    return varying(inputs_.data());
  }

  // For a single path: draws kLanes rows of noise at once, one in each lane.
  void draw_rows(size_t first_row) {
    for (size_t k = 0; k < kLanes; ++k) tile_.path[k] = group_.first, tile_.row[k] = first_row + k;
    for (size_t column = 0; column < system_.cells; column += block_) {
      tile_.cover(std::min(kLanes, system_.levels - first_row), column,
                  std::min(block_, system_.cells - column));
      reader_->read(tile_, inputs_.data(), block_);
      double* runs[kLanes];
      for (size_t k = 0; k < kLanes; ++k) runs[k] = &noise_rows_[k * length_ + column];
      kernels_.deinterleave(inputs_[0].lane, runs, 1, tile_.width);
    }
  }

  void write(size_t row, Sink& sink) {
    tile_.set_paths(group_.first);
    tile_.set_rows(row);
    tile_.cover(group_.size, 0, system_.cells + 1 - 2 * system_.margin);
    const Operand values{point(0, system_.margin), width_};
    sink.write(tile_, &values);
  }

  std::optional<size_t> first_not_finite(size_t level, size_t lane) {
    const Span span = span_of(system_, level);
    for (size_t k = span.first; k < span.first + span.count; ++k) {
      if (!std::isfinite(point(level % 2, k)[lane])) return 2 * k + level % 2;
    }
    return std::nullopt;
  }

  const WaveSystem& system_;
  const Kernels& kernels_;
  size_t width_, block_, length_;
  Machine machine_;
  std::unique_ptr<Reader> reader_;
  std::vector<Pack> storage_[2], inputs_, row_values_;
  std::vector<double> initial_[2], noise_rows_;
  Table column_values_[2];
  Group group_{};
  Tile tile_;
};

void validate(const WaveSystem& system, const Source& noise, const Sink& nodes) {
  const size_t positions = 2 * system.cells + 1;
  require(system.cells > 0 && system.initial.size() == positions &&
              all_of_length(system.column_values, positions) &&
              all_of_length(system.row_values, system.levels),
          "A wave system needs one number per position, or per level, in each table.");
  require(2 * system.margin <= system.cells &&
              (system.boundary != Boundary::free || system.levels <= 2 * system.margin),
          "The margins must fit the lattice and, on a free one, hold the light cone.");
  require(system.program.outputs.size() == 1 &&
              system.program.inputs ==
                  kFixedInputs + system.row_values.size() + system.column_values.size(),
          "The wave program has the wrong number of inputs or outputs.");
  require(noise.extent().components == 1 && nodes.components() == 1 &&
              noise.extent().rows >= system.levels && noise.extent().columns >= system.cells &&
              !noise.needs_level_tiles(),
          "The wave needs scalar noise with a row per level and a column per cell.");
}

}  // namespace

void solve_wave(const WaveSystem& system, const Source& noise, Sink& nodes, Control& control) {
  validate(system, noise, nodes);
  const size_t paths = noise.extent().paths, cells = system.levels * system.cells;
  const double work = double(paths) * double(cells) * double(system.program.cost());
  const size_t threads = system.program.callbacks.empty() ? control.threads_for(work) : 1;
  const Plan plan{paths, cells, paths < (kLanes - 2) * threads ? 1 : kLanes, threads, 1};
  run_plan(plan, control, [&](Groups& groups, Worker& worker) {
    WaveSweep sweep(system, noise, plan.group_size, worker);
    while (const auto group = groups.next()) sweep.run(*group, nodes, worker);
  });
}

}  // namespace planesde
