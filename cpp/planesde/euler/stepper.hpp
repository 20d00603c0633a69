// Moves one block of a system up by one row. Both plans of a sweep are loops around this.
#pragma once

#include <vector>

#include "planesde/program/machine.hpp"
#include "planesde/sweep/system.hpp"

namespace planesde {

// The packs per block for this system.
size_t block_size(const System& system);

class Stepper {
 public:
  Stepper(const System& system, const SweepIO& io, size_t block, Worker& worker);

  // Begins `row` in all lanes, or in one.
  void start_row(size_t row);
  void start_row(size_t row, size_t lane);

  // x[state * pitch + j] holds the lower-left nodes of the tile's cells. Replaces them by the
  // nodes above. In an aligned tile, `lanes` are busy.
  void step(const Tile& cells, size_t lanes, Pack* x, size_t pitch);

  // The same for the node that ends a row, which has no cell.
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
  std::vector<Feed> feeds_;  // of the sources that the program reads
  std::vector<Pack> inputs_, row_values_, carry_;
  std::vector<Operand> operands_;
  Pack* tabulated_ = nullptr;  // the blocks of inputs_ for the column and cell values
};

}  // namespace planesde
