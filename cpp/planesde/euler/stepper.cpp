#include "planesde/euler/stepper.hpp"

#include <algorithm>

#include "planesde/runtime/dispatch.hpp"
#include "planesde/sweep/arrays.hpp"

namespace planesde {

size_t block_size(const System& system) {
  const size_t block = block_size(system.program, system.program.inputs - system.row_values.size());
  return std::clamp<size_t>(system.columns, 1, block);
}

Stepper::Stepper(const System& system, const SweepIO& io, size_t block, Worker& worker)
    : system_(system),
      io_(io),
      kernels_(kernels()),
      block_(block),
      machine_(system.program, block),
      inputs_((system.program.inputs - system.states() - system.row_values.size()) * block),
      row_values_(system.row_values.size()),
      carry_(system.states()),
      operands_(std::max(system.states(), system.cell_outputs())) {
  size_t input = system.states();
  size_t next_block = 0;
  const auto bind_blocks = [&](size_t count) {
    for (; count > 0; --count) machine_.bind(input++, varying(&inputs_[next_block++ * block]));
  };
  for (const Source* source : io.sources) {
    if (system.program.reads(input, source->extent().components)) {
      feeds_.push_back({source->reader(worker), &inputs_[next_block * block]});
    }
    bind_blocks(source->extent().components);
  }
  tabulated_ = inputs_.data() + next_block * block;
  for (const Pack& value : row_values_) machine_.bind(input++, repeated(value));
  bind_blocks(system.column_values.size() + system.cell_values.size());
}

void Stepper::start_row(size_t row) {
  for (size_t k = 0; k < row_values_.size(); ++k) {
    row_values_[k] = splat(system_.row_values[k][row]);
  }
  for (size_t k = 0; k < carry_.size(); ++k) {
    carry_[k] = splat(system_.s_axis[k][row + 1] - system_.s_axis[k][row]);
  }
}

void Stepper::start_row(size_t row, size_t lane) {
  for (size_t k = 0; k < row_values_.size(); ++k) {
    row_values_[k].lane[lane] = system_.row_values[k][row];
  }
  for (size_t k = 0; k < carry_.size(); ++k) {
    carry_[k].lane[lane] = system_.s_axis[k][row + 1] - system_.s_axis[k][row];
  }
}

void Stepper::step(const Tile& cells, size_t lanes, Pack* x, size_t pitch) {
  const size_t states = carry_.size();
  for (const Feed& feed : feeds_) feed.reader->read(cells, feed.out, block_);
  Pack* input = tabulated_;
  for (const auto& values : system_.column_values) {
    read_shared(values.data(), 0, cells, input);
    input += block_;
  }
  for (const auto& values : system_.cell_values) {
    read_shared(values.data(), system_.columns, cells, input);
    input += block_;
  }
  for (size_t k = 0; k < states; ++k) machine_.bind(k, varying(x + k * pitch));

  machine_.run(cells.width, lanes, cells.width * lanes);

  if (io_.cells != nullptr) {
    for (size_t k = 0; k < system_.cell_outputs(); ++k) {
      operands_[k] = machine_.output(3 * states + k);
    }
    io_.cells->write(cells, operands_.data());
  }
  for (size_t k = 0; k < states; ++k) {
    kernels_.advance(x + k * pitch, carry_[k], machine_.output(3 * k), machine_.output(3 * k + 1),
                     machine_.output(3 * k + 2), cells.width);
  }
}

void Stepper::finish_row(Pack* x, size_t pitch) const {
  for (size_t k = 0; k < carry_.size(); ++k) {
    Pack sum = carry_[k];
    for (size_t lane = 0; lane < kLanes; ++lane) sum.lane[lane] += x[k * pitch].lane[lane];
    x[k * pitch] = sum;
  }
}

void Stepper::write_nodes(Sink& sink, const Tile& nodes, const Pack* x, size_t pitch) {
  const size_t count = sink.components();
  const size_t first = carry_.size() - count;
  for (size_t k = 0; k < count; ++k) operands_[k] = varying(x + (first + k) * pitch);
  sink.write(nodes, operands_.data());
}

}  // namespace planesde
