#include "planesde/statistics/functional.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <list>

#include "planesde/program/machine.hpp"
#include "planesde/runtime/dispatch.hpp"

namespace planesde {
namespace {

// A sweep that may stop asks after so many rows. Each question costs about as much as a short row.
constexpr size_t kRowsPerQuestion = 8;

size_t kept_count(const Functional& functional) {
  return functional.kept ? functional.kept->size() : functional.rows * functional.columns;
}

auto first_kept(const std::vector<Node>& kept, size_t row) {
  return std::ranges::lower_bound(kept, row, {}, &Node::row);
}

void validate(const Stage& stage, const Functional& functional, size_t results, bool streamed) {
  const size_t rows = stage.row_weights.size(), columns = stage.column_weights.size();
  require(rows > 0 && columns > 0 && all_of_length(stage.row_values, rows) &&
              all_of_length(stage.column_values, columns) &&
              (!streamed || (rows == functional.rows && columns == functional.columns)),
          "A stage needs one weight and one of each value for each row and column.");
  require(stage.program.inputs == stage.reads.size() + stage.earlier.size() +
                                      stage.row_values.size() + stage.column_values.size() &&
              stage.program.outputs.size() ==
                  stage.folds.size() + stage.stores.size() + stage.lines.size() &&
              (stage.stores.empty() || (rows == 1 && !streamed)) && stage.program.callbacks.empty(),
          "A stage's program needs one input for all that it reads, and one output per reduction "
          "or store.");
  require(std::ranges::all_of(stage.earlier, [&](size_t k) { return k < results; }),
          "A stage reads a result that comes later.");
  for (const Read& read : stage.reads) {
    // A later stage can also read the stored numbers, as the component after the last.
    const size_t readable = streamed ? functional.components : functional.components + 1;
    require(read.component < readable, "A stage reads a missing component.");
    if (streamed) continue;
    const size_t available =
        read.component < functional.components ? kept_count(functional) : functional.stored();
    require(read.by_row.size() == rows && read.by_column.size() == columns &&
                std::ranges::max(read.by_row) + std::ranges::max(read.by_column) < available,
            "A stage reads a node that is not kept.");
  }
}

// Returns the result of a reduction over no points.
double identity_of(Reduction reduction) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  if (reduction == Reduction::sum) return 0.0;
  return reduction == Reduction::max ? -kInfinity : kInfinity;
}

// A StageRunner runs one stage on one thread, a row at a time.
class StageRunner {
 public:
  StageRunner(const Stage& stage, size_t first_result)
      : stage_(stage),
        kernels_(kernels()),
        first_result_(first_result),
        columns_(stage.column_weights.size()),
        block_(block_size(stage.program, stage.reads.size() + stage.column_values.size())),
        machine_(stage.program, block_),
        row_values_(stage.row_values.size()),
        column_values_(stage.column_values.size() * columns_),
        gathered_(stage.reads.size() * block_),
        sums_(stage.folds.size()) {
    for (size_t k = 0; k < stage.column_values.size(); ++k) {
      kernels_.broadcast(stage.column_values[k].data(), &column_values_[k * columns_], columns_);
    }
    for (const Read& read : stage.reads) strides_.push_back(stride_of(read.by_column));
  }

  void start(Pack* results) const {
    for (size_t k = 0; k < stage_.folds.size(); ++k) {
      results[first_result_ + k] = splat(identity_of(stage_.folds[k]));
    }
  }

  // `components` holds a row of the nodes, with any step between them.
  void add_streamed(size_t row, const Operand* components, Pack* stored, Pack* results) {
    stored_ = stored;
    add_row(row, 0, columns_, results, [&](size_t k, size_t first, size_t n) -> Operand {
      const Operand from = components[stage_.reads[k].component];
      if (from.step == kLanes) return {from.data + first * kLanes, kLanes};
      kernels_.pick(from.data + first * from.step, from.step, 0, 1, &gathered_[k * block_], 1, n);
      return varying(&gathered_[k * block_]);
    });
  }

  // Component c of kept node k is kept[c * pitch + k].
  void run(const Pack* kept, size_t pitch, Pack* stored, Pack* results, Worker& worker) {
    start(results);
    add_columns(0, columns_, kept, pitch, stored, results, worker);
  }

  // Takes the columns from `begin` up to `end` into the results. Lines need them all at once.
  void add_columns(size_t begin, size_t end, const Pack* kept, size_t pitch, Pack* stored,
                   Pack* results, Worker& worker) {
    stored_ = stored;
    for (size_t row = 0; row < stage_.row_weights.size(); ++row) {
      add_row(row, begin, end, results, [&](size_t k, size_t first, size_t n) -> Operand {
        const Read& read = stage_.reads[k];
        const Pack* from = kept + read.component * pitch + read.by_row[row];
        if (strides_[k] != kUneven) return {from[read.by_column[first]].lane, strides_[k] * kLanes};
        for (size_t j = 0; j < n; ++j) gathered_[k * block_ + j] = from[read.by_column[first + j]];
        return varying(&gathered_[k * block_]);
      });
      worker.spend(kLanes * (end - begin) * stage_.program.cost());
    }
  }

 private:
  static constexpr size_t kUneven = 2;

  // Returns 0 or 1 if each number exceeds the one before by that, and otherwise kUneven.
  static size_t stride_of(const std::vector<size_t>& numbers) {
    for (const size_t stride : {0, 1}) {
      const auto differs = [&](size_t a, size_t b) { return b != a + stride; };
      if (std::ranges::adjacent_find(numbers, differs) == numbers.end()) return stride;
    }
    return kUneven;
  }

  template <class ReadBlock>
  void add_row(size_t row, size_t begin, size_t end, Pack* results, ReadBlock read_block) {
    size_t input = stage_.reads.size();
    for (const size_t k : stage_.earlier) machine_.bind(input++, repeated(results[k]));
    for (size_t k = 0; k < row_values_.size(); ++k) {
      row_values_[k] = splat(stage_.row_values[k][row]);
      machine_.bind(input++, repeated(row_values_[k]));
    }
    std::ranges::fill(sums_, Pack{});
    Pack* own = results + first_result_;
    for (const Line& line : stage_.lines) {
      stored_[line.first + row] = splat(identity_of(line.reduction));
    }
    for (size_t first = begin; first < end; first += block_) {
      const size_t n = std::min(block_, end - first);
      for (size_t k = 0; k < stage_.reads.size(); ++k) machine_.bind(k, read_block(k, first, n));
      for (size_t k = 0; k < stage_.column_values.size(); ++k) {
        machine_.bind(input + k, varying(&column_values_[k * columns_ + first]));
      }
      machine_.run(n, kLanes, n * kLanes);
      for (size_t k = 0; k < stage_.folds.size(); ++k) {
        const Reduction reduction = stage_.folds[k];
        kernels_.fold[size_t(reduction)](machine_.output(k), &stage_.column_weights[first],
                                         reduction == Reduction::sum ? sums_[k] : own[k], n);
      }
      for (size_t k = 0; k < stage_.stores.size(); ++k) {
        kernels_.elementwise[size_t(Op::positive)](machine_.output(stage_.folds.size() + k), {}, {},
                                                   stored_[stage_.stores[k] + first].lane, n);
      }
      size_t output = stage_.folds.size() + stage_.stores.size();
      for (const Line& line : stage_.lines) {
        kernels_.fold[size_t(line.reduction)](
            machine_.output(output++), &stage_.column_weights[first], stored_[line.first + row], n);
      }
    }
    for (size_t k = 0; k < stage_.folds.size(); ++k) {
      if (stage_.folds[k] != Reduction::sum) continue;
      kernels_.fold[size_t(Reduction::sum)](repeated(sums_[k]), &stage_.row_weights[row], own[k],
                                            1);
    }
  }

  const Stage& stage_;
  const Kernels& kernels_;
  size_t first_result_;  // the index of this stage's first one among all results
  size_t columns_;
  size_t block_;
  Machine machine_;
  std::vector<Pack> row_values_, column_values_;
  std::vector<Pack> gathered_;  // a block for each read
  std::vector<Pack> sums_;      // of the current row, for each reduction
  std::vector<size_t> strides_;
  Pack* stored_ = nullptr;
};

// A ThreadSink runs the streamed stage on each row as it arrives, and the later stages after the
// last row of a pack of paths. If the functional stops early, they run every few rows.
class ThreadSink final : public Sink {
 public:
  ThreadSink(const FunctionalSink& shared, const Functional& functional, ArrayView out,
             Worker& worker)
      : shared_(shared), functional_(functional), out_(out), worker_(worker) {
    size_t results = 0;
    if (functional.streamed) {
      streamed_.emplace(*functional.streamed, 0);
      results = functional.streamed->folds.size();
    }
    for (const Stage& stage : functional.later) {
      later_.emplace_back(stage, results);
      results += stage.folds.size();
    }
  }

  size_t components() const override { return shared_.components(); }
  bool wants(size_t first, size_t last) const override { return shared_.wants(first, last); }
  bool is_done(size_t path) const override { return shared_.is_done(path); }

  void write(const Tile& tile, const Operand* components) override {
    const size_t row = tile.row[0];
    if (functional_.stops_early && row > 0 && find(tile.path[0]) == paths_.end()) return;
    Paths& paths = paths_from(tile.path[0]);
    const size_t pitch = kept_count(functional_);
    Pack* kept = paths.kept.get();
    Pack* stored = kept + functional_.components * pitch;
    Pack* results = paths.results.data();
    if (streamed_) streamed_->add_streamed(row, components, stored, results);
    keep(row, components, kept);

    const bool is_last = row + 1 == functional_.rows;
    if (functional_.stops_early && (is_last || row % kRowsPerQuestion == 0)) {
      const size_t begin = row == 0 ? 0 : (row - 1) / kRowsPerQuestion * kRowsPerQuestion + 1;
      if (row == 0) later_.front().start(results);
      later_.front().add_columns(begin, row + 1, kept, pitch, stored, results, worker_);
    } else if (is_last) {
      for (StageRunner& stage : later_) stage.run(kept, pitch, stored, results, worker_);
    } else {
      return;
    }

    bool all_done = true;
    for (size_t k = 0; k < kLanes && tile.count[k] > 0; ++k) {
      for (size_t r = 0; r < paths.results.size(); ++r) {
        *out_.at(tile.path[k], 0, 0, r) = results[r].lane[k];
      }
      all_done = all_done && is_done(tile.path[k]);
    }
    if (is_last || all_done) paths.first.reset();
  }

 private:
  // A sweep of a small grid has several packs of paths under way.
  struct Paths {
    std::optional<size_t> first;  // none if it is free
    std::vector<Pack> results;
    std::unique_ptr<Pack[]> kept;
  };

  std::vector<Paths>::iterator find(std::optional<size_t> first) {
    return std::ranges::find(paths_, first, &Paths::first);
  }

  Paths& paths_from(size_t first) {
    auto found = find(first);
    if (found != paths_.end()) return *found;
    found = find(std::nullopt);
    if (found == paths_.end()) {
      paths_.push_back({{}, std::vector<Pack>(functional_.results()), nullptr});
      found = paths_.end() - 1;
      found->kept.reset(
          new Pack[functional_.components * kept_count(functional_) + functional_.stored() + 1]);
    }
    found->first = first;
    if (streamed_) streamed_->start(found->results.data());
    return *found;
  }

  void keep(size_t row, const Operand* components, Pack* kept) const {
    const size_t columns = functional_.columns;
    for (size_t c = 0; c < functional_.components; ++c, kept += kept_count(functional_)) {
      const Operand from = components[c];
      if (!functional_.kept) {
        kernels().pick(from.data, from.step, 0, 1, kept + row * columns, 1, columns);
        continue;
      }
      const auto& nodes = *functional_.kept;
      for (auto node = first_kept(nodes, row); node != nodes.end() && node->row == row; ++node) {
        std::copy_n(from.data + node->column * from.step, kLanes, kept[node - nodes.begin()].lane);
      }
    }
  }

  const FunctionalSink& shared_;
  const Functional& functional_;
  ArrayView out_;
  Worker& worker_;
  std::optional<StageRunner> streamed_;
  std::list<StageRunner> later_;
  std::vector<Paths> paths_;
};

}  // namespace

size_t Functional::results() const {
  size_t count = streamed ? streamed->folds.size() : 0;
  for (const Stage& stage : later) count += stage.folds.size();
  return count;
}

size_t Functional::stored() const {
  size_t count = 0;
  const auto include = [&](const Stage& stage) {
    for (const size_t first : stage.stores) {
      count = std::max(count, first + stage.column_weights.size());
    }
    for (const Line& line : stage.lines) {
      count = std::max(count, line.first + stage.row_weights.size());
    }
  };
  if (streamed) include(*streamed);
  std::ranges::for_each(later, include);
  return count;
}

FunctionalSink::FunctionalSink(const Functional& functional, ArrayView out)
    : functional_(functional), out_(out) {
  size_t results = 0;
  if (functional.streamed) {
    validate(*functional.streamed, functional, 0, true);
    results = functional.streamed->folds.size();
  }
  for (const Stage& stage : functional.later) {
    validate(stage, functional, results, false);
    results += stage.folds.size();
  }
  const auto inside = [&](const Node& node) {
    return node.row < functional.rows && node.column < functional.columns;
  };
  require(!functional.kept || (std::ranges::is_sorted(*functional.kept, {}, &Node::row) &&
                               std::ranges::all_of(*functional.kept, inside)),
          "The kept nodes must lie on the grid, sorted by rows.");
  require(out.extent.components == results, "The output needs one component per result.");
  if (!functional.stops_early) return;
  const auto is_passage = [&](const Stage& stage) {
    return stage.row_weights.size() == 1 && stage.column_weights.size() == functional.rows &&
           stage.lines.empty() &&
           size_t(std::ranges::count(stage.folds, Reduction::min)) == results;
  };
  require(functional.later.size() == 1 && is_passage(functional.later[0]),
          "To stop early, all results must be minima of one stage with a column for each row.");
}

bool FunctionalSink::wants(size_t first, size_t last) const {
  if (functional_.streamed || functional_.stops_early || !functional_.kept) return true;
  if (last + 1 >= functional_.rows) return true;
  const auto node = first_kept(*functional_.kept, first);
  return node != functional_.kept->end() && node->row <= last;
}

bool FunctionalSink::is_done(size_t path) const {
  if (!functional_.stops_early) return false;
  for (size_t r = 0; r < out_.extent.components; ++r) {
    if (!std::isfinite(*out_.at(path, 0, 0, r))) return false;
  }
  return true;
}

std::unique_ptr<Sink> FunctionalSink::for_thread(Worker& worker) const {
  return std::make_unique<ThreadSink>(*this, functional_, out_, worker);
}

void FunctionalSink::write(const Tile&, const Operand*) {
  throw std::logic_error("A FunctionalSink is written through for_thread.");
}

}  // namespace planesde
