#include "planesde/diamond/wave_lattice.hpp"

#include "planesde/sweep/arrays.hpp"

namespace planesde {
namespace {

void validate(const WaveLattice& lattice, const SweepIO& io) {
  const size_t positions = 2 * lattice.cells + 1;
  const size_t fronts = lattice.spans.size();
  const size_t fields = lattice.stencil.fields();
  validate(lattice.stencil, io, fronts, lattice.position_values.size());
  require(lattice.cells > 0 && fronts > 0 && 2 * lattice.margin <= lattice.cells,
          "A wave lattice needs cells and fronts, and its margins must fit.");
  require(lattice.initial.size() == fields && all_of_length(lattice.initial, positions) &&
              all_of_length(lattice.position_values, positions),
          "A wave lattice needs one number per position for each field, and in each table.");
  require((lattice.ends.empty() || lattice.ends.size() == fields) &&
              all_of_length(lattice.ends, 2 * fronts),
          "The ends need two numbers per front for each field.");
  // Only at a Neumann end is the last position computed.
  const size_t span_limit = lattice.mirrored ? positions + 1 : positions;
  for (const Span& span : lattice.spans) {
    require(span.first + 2 * span.count <= span_limit, "A span reaches beyond the lattice.");
  }
  require((lattice.offsets.empty() || lattice.offsets.size() == fields) &&
              (lattice.repeats == 0 || fronts > 1),
          "A wave lattice needs one offset per field, and two spans to repeat.");
  for (const Source* source : io.sources) {
    require(
        source->extent().rows >= lattice.fronts() && source->extent().columns >= lattice.columns(),
        "A source needs a row per front and a column per cell.");
  }
}

// A WaveSweep is one thread's workspace.
class WaveSweep {
 public:
  WaveSweep(const WaveLattice& lattice, SweepIO io, size_t width, Worker& worker)
      : lattice_(lattice),
        io_(std::move(io)),
        worker_(worker),
        width_(width),
        band_(width == 1 ? kLanes : 1),
        stepper_(lattice.stencil, width, 2 * lattice.cells + 1, lattice.position_values.size()),
        rows_(lattice.stencil, io_, width, band_, lattice.columns(), worker),
        operands_(std::max(lattice.stencil.fields(), lattice.stencil.cell_outputs())) {
    for (const auto& values : lattice.position_values) {
      for (size_t parity = 0; parity < 2; ++parity) {
        auto& picked = tables_[parity].emplace_back();
        for (size_t p = parity; p < values.size(); p += 2) picked.push_back(values[p]);
      }
    }
  }

  // Each point is added into later ones, so the last front shows any NaN or infinity before it.
  void run(Group group) {
    start(group);
    write_nodes(0);
    for (size_t row = 0; row < lattice_.fronts(); ++row) {
      advance(row, io_.cells);
      if (row % 2 == 0) continue;
      write_nodes((row + 1) / 2);
      if (io_.is_done(group.first, group.size)) return;
    }
    for (size_t path = 0; path < group.size; ++path) {
      if (io_.is_done(group.first + path, 1)) continue;
      if (stepper_.not_finite(0, lattice_.columns(), path) ||
          stepper_.not_finite(1, lattice_.cells, path)) {
        locate_blow_up(group.first + path);
      }
    }
  }

 private:
  void start(Group group) {
    group_ = group;
    for (size_t field = 0; field < lattice_.initial.size(); ++field) {
      for (size_t p = 0; p <= 2 * lattice_.cells; ++p) {
        stepper_.fill(field, ptrdiff_t(p), lattice_.initial[field][p]);
      }
    }
    fill_ghost_points();
  }

  // Computes front row + 1, a block at a time, and then applies the boundary.
  void advance(size_t row, Sink* cells) {
    const size_t entry = lattice_.entry(row);
    const Span span = lattice_.spans[entry];
    const size_t fronts = lattice_.fronts();
    const size_t block = stepper_.points_per_block();
    // No cell reads the carried fields of the last front, but without states they are the result.
    const bool carry = row + 1 < fronts || lattice_.stencil.states == 0;
    if (band_ > 1 && row % band_ == 0) {
      rows_.load(group_, row, std::min(band_, fronts - row), lattice_.columns());
    }
    stepper_.start_front(entry);
    for (size_t done = 0; done < span.count; done += block) {
      const size_t n = std::min(block, span.count - done);
      const size_t position = span.first + 2 * done;
      if (band_ == 1) rows_.load_part(group_, row, done, n);
      for (size_t k = 0; k < rows_.components().size(); ++k) {
        const double* first = band_ == 1 ? rows_[k].data : rows_.at(k, row % band_, done);
        stepper_.bind_source(rows_.components()[k], {first, kLanes});
      }
      for (size_t k = 0; k < lattice_.position_values.size(); ++k) {
        stepper_.bind_table(k, &tables_[position % 2][k][position / 2], n);
      }
      stepper_.step(ptrdiff_t(position), n, group_.size, carry, [&](const Operand* outputs) {
        if (cells == nullptr) return;
        for (size_t k = 0; k < cells->components(); ++k) {
          operands_[k] = {outputs[k].data, outputs[k].step == 0 ? 0 : width_};
        }
        write(*cells, row, done, n);
      });
      worker_.tick(n * group_.size, lattice_.stencil.cost());
    }
    for (size_t field = 0; field < lattice_.ends.size(); ++field) {
      stepper_.fill(field, 0, lattice_.ends[field][2 * entry]);
      stepper_.fill(field, last_position(), lattice_.ends[field][2 * entry + 1]);
    }
    fill_ghost_points();
  }

  // Sets the points that the next front reads and no span computes. With L the last position,
  //
  //   periodic or twisted:   u[L] = u[0] + offset,   u[-1] = u[L - 1] - offset,
  //   Neumann:               u[-1] = u[1],           u[L + 1] = u[L - 1].
  void fill_ghost_points() {
    const ptrdiff_t last = last_position();
    for (size_t field = 0; field < lattice_.stencil.fields(); ++field) {
      const double offset = lattice_.offsets.empty() ? 0 : lattice_.offsets[field];
      if (lattice_.periodic) {
        copy_point(field, 0, last, offset);
        copy_point(field, last - 1, -1, -offset);
      } else if (lattice_.mirrored) {
        copy_point(field, 1, -1, 0);
        copy_point(field, last - 1, last + 1, 0);
      }
    }
  }

  void copy_point(size_t field, ptrdiff_t from, ptrdiff_t to, double offset) {
    const double* values = stepper_.point(field, from);
    std::transform(values, values + width_, stepper_.point(field, to),
                   [=](double value) { return value + offset; });
  }

  ptrdiff_t last_position() const { return ptrdiff_t(2 * lattice_.cells); }

  // Hands front 2 * row to the node sink, if that wants it.
  void write_nodes(size_t row) {
    if (io_.nodes == nullptr || !io_.nodes->wants(row, row)) return;
    const size_t count = io_.nodes->components();
    const size_t first = lattice_.stencil.fields() - count;
    for (size_t k = 0; k < count; ++k) {
      operands_[k] = {stepper_.point(first + k, ptrdiff_t(2 * lattice_.margin)), width_};
    }
    write(*io_.nodes, row, 0, lattice_.cells + 1 - 2 * lattice_.margin);
  }

  void write(Sink& sink, size_t row, size_t column, size_t n) {
    Tile tile;
    tile.set_paths(group_.first);
    tile.set_rows(row);
    tile.cover(group_.size, column, n);
    sink.write(tile, operands_.data());
  }

  // Sweeps again a path that is known to blow up, and throws the BlowUp that says where.
  [[noreturn]] void locate_blow_up(size_t path) {
    start({path, 1});
    for (size_t row = 0; row < lattice_.fronts(); ++row) {
      advance(row, nullptr);
      const Span span = lattice_.spans[lattice_.entry(row)];
      if (const auto place = stepper_.not_finite(ptrdiff_t(span.first), span.count, 0)) {
        throw BlowUp(path, row + 1, span.first + 2 * place->point, place->field);
      }
    }
    throw BlowUp(path, lattice_.fronts(), lattice_.cells, 0);  // a callback that does not repeat
  }

  const WaveLattice& lattice_;
  SweepIO io_;
  Worker& worker_;
  size_t width_;  // doubles in a point
  size_t band_;   // rows of the sources that are loaded at once
  FrontStepper stepper_;
  SourceRows rows_;
  Table tables_[2];  // the position values, at the even and at the odd positions
  std::vector<Operand> operands_;
  Group group_{};
};

Plan plan_for(const WaveLattice& lattice, const SweepIO& io, const Control& control) {
  validate(lattice, io);
  return plan_for(lattice.stencil, io, lattice.fronts() * lattice.cells, 1, control);
}

}  // namespace

void sweep(const WaveLattice& lattice, const SweepIO& io, Control& control) {
  const Plan plan = plan_for(lattice, io, control);
  run_plan(plan, control, [&](Groups& groups, Worker& worker) {
    const ThreadIO own(io, worker);
    WaveSweep sweep(lattice, own, plan.group_size, worker);
    while (const auto group = groups.next()) sweep.run(*group);
  });
}

void adjoint(const WaveLattice& forward, const WaveLattice& backward,
             const std::vector<const Source*>& sources, Sink& cells, Control& control) {
  const size_t fronts = forward.fronts();
  require(backward.fronts() == fronts && backward.columns() == forward.columns() &&
              !backward.stencil.calls(),
          "The backward lattice must cover the same cells as the forward one, with no callback.");
  const Plan plan = plan_for(forward, {sources}, control);
  run_plan(plan, control, [&](Groups& groups, Worker& worker) {
    const Extent extent{std::min(plan.group_size, plan.paths), fronts, forward.columns(),
                        forward.stencil.cell_outputs()};
    std::vector<double> storage(extent.paths * fronts * extent.columns * extent.components);
    Array tape(ArrayView::planar(storage.data(), extent));
    Array reversed_tape(tape.view().upside_down());
    const SweepIO replayed{{&reversed_tape}, nullptr, &cells};
    validate(backward, replayed);
    WaveSweep record(forward, {sources, nullptr, &tape}, plan.group_size, worker);
    WaveSweep replay(backward, replayed, plan.group_size, worker);
    while (const auto group = groups.next()) {
      tape.start_at_path(group->first);
      reversed_tape.start_at_path(group->first);
      record.run(*group);
      try {
        replay.run(*group);
      } catch (const BlowUp& at) {
        throw BlowUp(at.path, fronts + 1 - at.row, at.column, forward.stencil.states + at.state);
      }
    }
  });
}

}  // namespace planesde
