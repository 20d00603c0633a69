// Integrals and extremes over the nodes of a path, taken while it is swept.
#pragma once

#include <optional>
#include <vector>

#include "planesde/sweep/arrays.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {

// At point (i, j) of a stage, this is a component of kept node number by_row[i] + by_column[j]. The
// component after the last holds the numbers that stages have stored.
struct Read {
  size_t component;
  std::vector<size_t> by_row, by_column;
};

// A reduction over the columns of each row of a stage. That of row i is stored at first + i.
struct Line {
  Reduction reduction;
  size_t first;
};

// A Stage evaluates a program on a rectangle of points, and reduces each output f to one result a
// path: its maximum, its minimum, or the quadrature
//
//   the sum over i of row_weights[i] * (the sum over j of column_weights[j] * f[i, j]).
//
// The program's inputs are the reads, the `earlier` results, the row values and the column values.
// Outputs beyond the reductions are stored, each from its entry of `stores` on; only a stage of one
// row can store. The last outputs are reduced to `lines`.
struct Stage {
  Program program;
  std::vector<Reduction> folds;  // the reduction of each output; "fold" is the released word
  std::vector<size_t> stores;
  std::vector<Read> reads;
  std::vector<size_t> earlier;
  Table row_values, column_values;
  std::vector<double> row_weights, column_weights;
  std::vector<Line> lines = {};
};

// The results are those of `streamed`, and then those of the `later` stages.
struct Functional {
  size_t rows, columns, components;  // of the nodes
  // This stage runs during the sweep. Its points are the nodes, and each read is of the point
  // itself, so it needs no node to be kept.
  std::optional<Stage> streamed;
  std::vector<Stage> later;
  std::optional<std::vector<Node>> kept;  // sorted by rows; without it, all nodes are kept
  // If set, the results are times of first passage, which are infinite until they are known. They
  // are the minima of the one later stage, whose column j reads nothing beyond row j of the nodes.
  // That stage then keeps up with the sweep, and a path is done once all its results are finite.
  bool stops_early = false;

  // These return how many results a path has, and how many numbers its stages store.
  size_t results() const;
  size_t stored() const;
};

// Writes the results of path p to entry (p, 0, 0) of a view.
class FunctionalSink final : public Sink {
 public:
  // Throws std::invalid_argument unless the parts fit together. `functional` must outlive it.
  FunctionalSink(const Functional& functional, ArrayView out);

  size_t components() const override { return functional_.components; }
  bool wants(size_t first, size_t last) const override;
  bool needs_whole_rows() const override { return true; }
  bool is_done(size_t path) const override;
  std::unique_ptr<Sink> for_thread(Worker& worker) const override;
  void write(const Tile& tile, const Operand* components) override;

 private:
  const Functional& functional_;
  ArrayView out_;
};

}  // namespace planesde
