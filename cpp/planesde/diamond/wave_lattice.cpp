#include "planesde/diamond/wave_lattice.hpp"

#include "planesde/sweep/arrays.hpp"

namespace planesde {
namespace {

void validate(const Strip& strip, const SweepIO& io) {
  const size_t positions = 2 * strip.cells + 1, levels = strip.spans.size();
  const size_t fields = strip.stencil.fields();
  validate(strip.stencil, io, levels, strip.position_values.size());
  require(strip.cells > 0 && levels > 0 && 2 * strip.margin <= strip.cells,
          "A strip needs cells and levels, and its margins must fit.");
  require(strip.initial.size() == fields && all_of_length(strip.initial, positions) &&
              all_of_length(strip.position_values, positions),
          "A strip needs one number per position for each field, and in each table.");
  require(
      (strip.ends.empty() || strip.ends.size() == fields) && all_of_length(strip.ends, 2 * levels),
      "The ends need two numbers per level for each field.");
  for (const Span& span : strip.spans) {
    require(span.first + 2 * span.count <= positions + strip.mirrored,
            "A span reaches beyond the strip.");
  }
  require((strip.offsets.empty() || strip.offsets.size() == fields) &&
              (strip.repeats == 0 || levels > 1),
          "A strip needs one offset per field, and two spans to repeat.");
  for (const Source* source : io.sources) {
    require(source->extent().rows >= strip.levels() && source->extent().columns >= strip.columns(),
            "A source needs a row per level and a column per cell.");
  }
}

// One thread's workspace.
class StripSweep {
 public:
  StripSweep(const Strip& strip, SweepIO io, size_t width, Worker& worker)
      : strip_(strip),
        io_(std::move(io)),
        worker_(worker),
        width_(width),
        band_(width == 1 ? kLanes : 1),
        stepper_(strip.stencil, width, 2 * strip.cells + 1, strip.position_values.size()),
        rows_(strip.stencil, io_, width, band_, strip.columns(), worker),
        operands_(std::max(strip.stencil.fields(), strip.stencil.cell_outputs())) {
    for (const auto& values : strip.position_values) {
      for (size_t parity = 0; parity < 2; ++parity) {
        auto& picked = tables_[parity].emplace_back();
        for (size_t p = parity; p < values.size(); p += 2) picked.push_back(values[p]);
      }
    }
  }

  // Each point is added into later ones, so the last level shows any NaN or infinity before it.
  void run(Group group) {
    start(group);
    write_nodes(0);
    for (size_t row = 0; row < strip_.levels(); ++row) {
      advance(row, io_.cells);
      if (row % 2 == 1) write_nodes((row + 1) / 2);
    }
    for (size_t path = 0; path < group.size; ++path) {
      if (stepper_.not_finite(0, strip_.columns(), path) ||
          stepper_.not_finite(1, strip_.cells, path)) {
        locate_blow_up(group.first + path);
      }
    }
  }

 private:
  void start(Group group) {
    group_ = group;
    for (size_t field = 0; field < strip_.initial.size(); ++field) {
      for (size_t p = 0; p <= 2 * strip_.cells; ++p) {
        stepper_.fill(field, ptrdiff_t(p), strip_.initial[field][p]);
      }
    }
    join_ends();
  }

  void advance(size_t row, Sink* cells) {
    const size_t entry = strip_.entry(row);
    const Span span = strip_.spans[entry];
    const size_t levels = strip_.levels(), block = stepper_.points_per_block();
    const bool carry = row + 1 < levels || strip_.stencil.states == 0;
    if (band_ > 1 && row % band_ == 0) {
      rows_.load(group_, row, std::min(band_, levels - row), strip_.columns());
    }
    stepper_.start_level(entry);
    for (size_t done = 0; done < span.count; done += block) {
      const size_t n = std::min(block, span.count - done), position = span.first + 2 * done;
      if (band_ == 1) rows_.load_part(group_, row, done, n);
      for (size_t k = 0; k < rows_.components().size(); ++k) {
        const double* first = band_ == 1 ? rows_[k].data : rows_.at(k, row % band_, done);
        stepper_.bind_source(rows_.components()[k], {first, kLanes});
      }
      for (size_t k = 0; k < strip_.position_values.size(); ++k) {
        stepper_.bind_table(k, &tables_[position % 2][k][position / 2], n);
      }
      stepper_.step(ptrdiff_t(position), n, group_.size, carry, [&](const Operand* outputs) {
        if (cells == nullptr) return;
        for (size_t k = 0; k < cells->components(); ++k) {
          operands_[k] = {outputs[k].data, outputs[k].step == 0 ? 0 : width_};
        }
        write(*cells, row, done, n);
      });
      worker_.tick(n * group_.size, strip_.stencil.cost());
    }
    for (size_t field = 0; field < strip_.ends.size(); ++field) {
      stepper_.fill(field, 0, strip_.ends[field][2 * entry]);
      stepper_.fill(field, last_position(), strip_.ends[field][2 * entry + 1]);
    }
    join_ends();
  }

  void join_ends() {
    const ptrdiff_t last = last_position();
    for (size_t field = 0; field < strip_.stencil.fields(); ++field) {
      const double offset = strip_.offsets.empty() ? 0 : strip_.offsets[field];
      if (strip_.periodic) {
        copy_point(field, 0, last, offset);
        copy_point(field, last - 1, -1, -offset);
      } else if (strip_.mirrored) {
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

  ptrdiff_t last_position() const { return ptrdiff_t(2 * strip_.cells); }

  void write_nodes(size_t row) {
    if (io_.nodes == nullptr || !io_.nodes->wants(row, row)) return;
    const size_t count = io_.nodes->components(), first = strip_.stencil.fields() - count;
    for (size_t k = 0; k < count; ++k) {
      operands_[k] = {stepper_.point(first + k, ptrdiff_t(2 * strip_.margin)), width_};
    }
    write(*io_.nodes, row, 0, strip_.cells + 1 - 2 * strip_.margin);
  }

  void write(Sink& sink, size_t row, size_t column, size_t n) {
    Tile tile;
    tile.set_paths(group_.first);
    tile.set_rows(row);
    tile.cover(group_.size, column, n);
    sink.write(tile, operands_.data());
  }

  [[noreturn]] void locate_blow_up(size_t path) {
    start({path, 1});
    for (size_t row = 0; row < strip_.levels(); ++row) {
      advance(row, nullptr);
      const Span span = strip_.spans[strip_.entry(row)];
      if (const auto place = stepper_.not_finite(ptrdiff_t(span.first), span.count, 0)) {
        throw BlowUp(path, row + 1, span.first + 2 * place->point, place->field);
      }
    }
    throw BlowUp(path, strip_.levels(), strip_.cells, 0);  // a callback that does not repeat
  }

  const Strip& strip_;
  SweepIO io_;
  Worker& worker_;
  size_t width_, band_;
  LevelStepper stepper_;
  SourceRows rows_;
  Table tables_[2];
  std::vector<Operand> operands_;
  Group group_{};
};

Plan plan_for(const Strip& strip, const SweepIO& io, const Control& control) {
  validate(strip, io);
  return plan_for(strip.stencil, io, strip.levels() * strip.cells, 1, control);
}

}  // namespace

void sweep(const Strip& strip, const SweepIO& io, Control& control) {
  const Plan plan = plan_for(strip, io, control);
  run_plan(plan, control, [&](Groups& groups, Worker& worker) {
    const ThreadIO own(io, worker);
    StripSweep sweep(strip, own, plan.group_size, worker);
    while (const auto group = groups.next()) sweep.run(*group);
  });
}

void adjoint(const Strip& forward, const Strip& backward, const std::vector<const Source*>& sources,
             Sink& cells, Control& control) {
  const size_t levels = forward.levels();
  require(backward.levels() == levels && backward.columns() == forward.columns() &&
              !backward.stencil.calls(),
          "The backward strip must cover the same cells as the forward one, with no callback.");
  const Plan plan = plan_for(forward, {sources}, control);
  run_plan(plan, control, [&](Groups& groups, Worker& worker) {
    const Extent extent{std::min(plan.group_size, plan.paths), levels, forward.columns(),
                        forward.stencil.cell_outputs()};
    std::vector<double> storage(extent.paths * levels * extent.columns * extent.components);
    Array tape(ArrayView::planar(storage.data(), extent));
    Array reversed_tape(tape.view().upside_down());
    const SweepIO replayed{{&reversed_tape}, nullptr, &cells};
    validate(backward, replayed);
    StripSweep record(forward, {sources, nullptr, &tape}, plan.group_size, worker);
    StripSweep replay(backward, replayed, plan.group_size, worker);
    while (const auto group = groups.next()) {
      tape.start_at_path(group->first);
      reversed_tape.start_at_path(group->first);
      record.run(*group);
      try {
        replay.run(*group);
      } catch (const BlowUp& at) {
        throw BlowUp(at.path, levels + 1 - at.row, at.column, forward.stencil.states + at.state);
      }
    }
  });
}

}  // namespace planesde
