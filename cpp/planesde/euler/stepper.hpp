// Moves one block of a System up by one row.
//
// Summing the mixed differences along row i gives the next row as a running sum,
//
//   Y[i+1,j] = Y[i,j] + R[j],   R[0] = Y[i+1,0] - Y[i,0],   R[j+1] = R[j] + a[j] * b[j] + c[j],
//
// where a[j], b[j] and c[j] belong to cell (i, j). R is called the carry. The terms depend only on
// row i, so the program computes a whole block of them before the sum runs.
//
// PathSweep and sweep_rows are loops around a Stepper. ShortSweep forms the same sum by itself.
#pragma once

#include <vector>

#include "planesde/program/machine.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {

// Returns the number of packs in a block for this system.
size_t block_size(const System& system);

class Stepper {
 public:
  Stepper(const System& system, const SweepIO& io, size_t block, Worker& worker);

  // Sets the row values and R[0] of `row`, in all lanes or in one.
  void start_row(size_t row);
  void start_row(size_t row, size_t lane);

  // On entry, x[state * pitch + j] holds Y[i,j], the lower left nodes of the tile's cells. On
  // return it holds Y[i+1,j]. A callback is shown only the first `lanes` lanes.
  void step(const Tile& cells, size_t lanes, Pack* x, size_t pitch);

  // Does the same for the node that ends a row, which is the lower left node of no cell.
  void finish_row(Pack* x, size_t pitch) const;

  // Hands the states at x to `sink`.
  void write_nodes(Sink& sink, const Tile& nodes, const Pack* x, size_t pitch);

 private:
  struct Feed {
    std::unique_ptr<Reader> reader;
    Pack* out;
  };

  const System& system_;
  const SweepIO& io_;
  const Kernels& kernels_;
  size_t block_;
  Machine machine_;
  std::vector<Feed> feeds_;   // of the sources that the program reads
  std::vector<Pack> inputs_;  // a block for each source component, column value and cell value
  std::vector<Pack> row_values_;
  std::vector<Pack> carry_;  // R, for each state
  std::vector<Operand> operands_;
  Pack* tabulated_ = nullptr;  // the blocks of inputs_ for the column and cell values
};

}  // namespace planesde
