// What a sweep solves, what it reads and writes, and how it fails.
//
// A System is the recursion of Euler's scheme, which euler/ sweeps row by row. The diamond scheme
// has a Stencil in its place (diamond/stencil.hpp), and shares the rest of this file.
#pragma once

#include <stdexcept>
#include <vector>

#include "planesde/program/program.hpp"
#include "planesde/sweep/tile.hpp"

namespace planesde {

using Table = std::vector<std::vector<double>>;

// A System is a list of states. Each state Y is given on the two axes, and in the cell (i, j),
// whose lower left node is (i, j), it has the mixed difference
//
//   Y[i+1,j+1] - Y[i+1,j] - Y[i,j+1] + Y[i,j] = a * b + c.
//
// Rows count steps in s, and columns steps in t. For Euler's scheme a is the drift at node (i, j),
// b the area of the cell, and c the diffusion times the cell's noise increment.
//
// The program computes the right-hand side. Its inputs are, in order: the states at node (i, j),
// the components of the sources in cell (i, j), and the row, column and cell values. Its outputs
// are (a, b, c) for each state, and then any number of cell outputs. States are updated in order
// and in place, so an a, b or c must not be an earlier state's input itself.
struct System {
  Program program;
  size_t rows, columns;  // cells
  Table s_axis, t_axis;  // per state: Y[i, 0] for i <= rows, Y[0, j] for j <= columns
  Table row_values;      // what depends on s alone: each has one number per row
  Table column_values;   // what depends on t alone: each has one number per column
  Table cell_values;  // what depends on s and t but not on the path: one number per cell, by rows

  size_t states() const { return s_axis.size(); }
  size_t cell_outputs() const { return program.outputs.size() - 3 * states(); }
};

// What a sweep reads and writes. The first source is the noise. Either sink may be null.
struct SweepIO {
  std::vector<const Source*> sources;
  Sink* nodes = nullptr;  // gets the last nodes->components() states
  Sink* cells = nullptr;  // gets the cell outputs

  // Returns whether each lane must hold a path of its own, however few paths there are.
  bool needs_aligned_tiles() const {
    return sources[0]->needs_level_tiles() || (nodes != nullptr && nodes->needs_whole_rows());
  }

  // Released name, which new code does not use. See cpp/compat/README.md.
  bool needs_level_tiles() const { return needs_aligned_tiles(); }

  // Returns whether the sinks need no more of so many paths from `first` on; see Sink::is_done.
  bool is_done(size_t first, size_t count) const {
    if (nodes == nullptr || cells != nullptr) return false;
    for (size_t path = first; path < first + count; ++path) {
      if (!nodes->is_done(path)) return false;
    }
    return true;
  }
};

// A SweepIO for one thread, in which the node sink is replaced by the thread's own if it has one.
// See Sink::for_thread.
class ThreadIO : public SweepIO {
 public:
  ThreadIO(const SweepIO& shared, Worker& worker)
      : SweepIO(shared), own_(nodes == nullptr ? nullptr : nodes->for_thread(worker)) {
    if (own_) nodes = own_.get();
  }

 private:
  std::unique_ptr<Sink> own_;
};

// Throws std::invalid_argument with `message` unless `condition` holds.
void require(bool condition, const char* message);

// Returns whether every entry of `table` has this length.
bool all_of_length(const Table& table, size_t length);

// Throws std::invalid_argument unless the parts fit together.
void validate(const System& system, const SweepIO& io);

// A sweep throws this if a state is NaN or infinite. It names the lowest such path, and the first
// such node of that path in the order of the sweep.
struct BlowUp : std::runtime_error {
  BlowUp(size_t path, size_t row, size_t column, size_t state);
  size_t path, row, column, state;
};

// Released names, which new code does not use. See cpp/compat/README.md.
using Ports = SweepIO;
using ThreadPorts = ThreadIO;

}  // namespace planesde
