#include "planesde/diamond/front_stepper.hpp"

#include <cmath>

#include "planesde/runtime/dispatch.hpp"

namespace planesde {
namespace {

size_t packs_for(size_t doubles) { return (doubles + kLanes - 1) / kLanes; }

// Returns a block size that suits both programs.
size_t shared_block_size(const Stencil& stencil) {
  const size_t others = stencil.cell.inputs - stencil.fields() - stencil.level_values.size();
  const size_t cell = block_size(stencil.cell, others), node = block_size(stencil.node, others);
  return stencil.calls() ? std::max(cell, node) : std::min(cell, node);
}

// Returns the one output that the last instruction writes, which can then go straight to its place,
// or SIZE_MAX if there is none.
size_t last_output(const Program& program) {
  if (program.code.empty() || program.code.back().kind != Instruction::Kind::elementwise ||
      std::ranges::count(program.outputs, program.code.back().results[0]) != 1) {
    return SIZE_MAX;
  }
  return size_t(std::ranges::find(program.outputs, program.code.back().results[0]) -
                program.outputs.begin());
}

}  // namespace

FrontStepper::FrontStepper(const Stencil& stencil, size_t width, size_t last_position,
                           size_t tables)
    : stencil_(stencil),
      kernels_(kernels()),
      fields_(stencil.fields()),
      width_(width),
      block_(shared_block_size(stencil)),
      lead_(packs_for(width)),
      pitch_(lead_ + packs_for((last_position / 2 + 1) * width) + 2),
      first_table_(stencil.cell.inputs - tables),
      written_last_(last_output(stencil.node)),
      cell_(stencil.cell, block_),
      node_(stencil.node, block_),
      storage_(2 * fields_ * pitch_),
      front_values_(stencil.level_values.size()),
      tables_(tables * block_),
      beyond_(fields_),
      outputs_(stencil.cell_outputs()),
      scattered_(stencil.cell.inputs) {
  for (size_t k = 0; k < front_values_.size(); ++k) {
    bind(first_table_ - front_values_.size() + k, repeated(front_values_[k]));
  }
}

void FrontStepper::move_down(size_t from, size_t count) {
  for (size_t field = 0; field < fields_; ++field) {
    for (size_t parity = 0; parity < 2; ++parity) {
      const double* first = point(field, ptrdiff_t(from + parity));
      std::copy(first, first + (count + 1 - parity) / 2 * width_, point(field, ptrdiff_t(parity)));
    }
  }
}

void FrontStepper::start_front(size_t front) {
  for (size_t k = 0; k < front_values_.size(); ++k) {
    front_values_[k] = splat(stencil_.level_values[k][front]);
  }
}

bool FrontStepper::only_added(size_t component) const {
  const auto input = Value(3 * fields_ + component);
  const Program& cell = stencil_.cell;
  ptrdiff_t others = std::ranges::count(cell.outputs, input);
  for (size_t k = 0; k < stencil_.states; ++k) {
    if (cell.outputs[Stencil::kTerms * k + Stencil::kLast] == input) --others;
  }
  for (const Instruction& instruction : cell.code) {
    others += std::ranges::count(instruction.operands, input);
  }
  return others == 0 && !stencil_.node.reads(input, 1);
}

void FrontStepper::bind_table(size_t table, const double* values, size_t points) {
  Pack* block = &tables_[table * block_];
  if (width_ == kLanes) {
    kernels_.broadcast(values, block, points);
  } else if (width_ == 1) {
    std::copy_n(values, points, reinterpret_cast<double*>(block));
  } else {
    for (size_t k = 0; k < points; ++k) std::fill_n(block + k * lead_, lead_, splat(values[k]));
  }
  bind(first_table_ + table, varying(block));
}

void FrontStepper::run(Machine& machine, size_t points, size_t paths, double* last) {
  machine.run(packs_for(points * width_), width_ == 1 ? kLanes : paths, points * paths, last);
}

void FrontStepper::run_cell(ptrdiff_t position, size_t points, size_t paths) {
  for (size_t field = 0; field < fields_; ++field) {
    const double* left = point(field, position - 1);
    bind(3 * field, {left, kLanes});
    bind(3 * field + 1, {left + width_, kLanes});
    bind(3 * field + 2, {point(field, position), kLanes});
  }
  run(cell_, points, paths);
  for (size_t k = 0; k < outputs_.size(); ++k) {
    outputs_[k] = cell_.output(Stencil::kTerms * stencil_.states + k);
  }
}

void FrontStepper::update(ptrdiff_t position, size_t points, size_t paths, bool carry) {
  // The kernels write whole packs, so what lies beyond a single path's last point is put back.
  const size_t doubles = points * width_;
  const size_t packs = packs_for(doubles);
  const size_t spare = packs * kLanes - doubles;
  for (size_t field = 0; spare > 0 && field < fields_; ++field) {
    std::copy_n(point(field, position) + doubles, kLanes, beyond_[field].lane);
  }
  for (size_t k = 0; k < stencil_.states; ++k) {
    const size_t field = stencil_.carried + k;
    const double* left = point(field, position - 1);
    Operand terms[Stencil::kTerms];
    for (size_t t = 0; t < Stencil::kTerms; ++t) terms[t] = cell_.output(Stencil::kTerms * k + t);
    const Value last = stencil_.cell.outputs[Stencil::kTerms * k + Stencil::kLast];
    if (last < scattered_.size() && scattered_[last].data != nullptr) {
      kernels_.diamond_in_place(point(field, position), left, left + width_, terms,
                                scattered_[last], lead_, points);
    } else {
      kernels_.diamond(point(field, position), left, left + width_, terms, packs);
    }
  }
  if (carry) {
    double* in_place = written_last_ < stencil_.carried ? point(written_last_, position) : nullptr;
    run(node_, points, paths, in_place);
    for (size_t field = 0; field < stencil_.carried; ++field) {
      if (field == written_last_) continue;
      // Op::positive copies.
      kernels_.elementwise[size_t(Op::positive)](node_.output(field), {}, {},
                                                 point(field, position), packs);
    }
  }
  for (size_t field = 0; spare > 0 && field < fields_; ++field) {
    std::copy_n(beyond_[field].lane, kLanes, point(field, position) + doubles);
  }
}

// A coefficient that is not finite shows in the states that read it.
auto FrontStepper::not_finite(ptrdiff_t position, size_t points, size_t path)
    -> std::optional<Place> {
  const size_t first = stencil_.states > 0 ? stencil_.carried : 0;
  for (size_t k = 0; k < points; ++k) {
    for (size_t field = first; field < fields_; ++field) {
      if (!std::isfinite(point(field, position)[k * width_ + path])) return Place{k, field - first};
    }
  }
  return std::nullopt;
}

Plan plan_for(const Stencil& stencil, const SweepIO& io, size_t cells, size_t packs,
              const Control& control) {
  const Source& noise = *io.sources[0];
  const size_t paths = noise.extent().paths;
  const double work = double(paths) * double(cells) * (double(stencil.cost()) + 3 * noise.cost());
  const size_t threads = stencil.calls() ? 1 : control.threads_for(work);
  if (paths < (kLanes - 2) * threads && !io.needs_aligned_tiles()) {
    return {paths, cells, 1, threads, 1};
  }
  const size_t most = stencil.calls() ? 1 : std::max<size_t>(paths / (kLanes * threads), 1);
  return {paths, cells, kLanes * std::min(packs, most), threads, 1};
}

}  // namespace planesde
