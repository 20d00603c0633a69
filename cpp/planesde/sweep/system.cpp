#include "planesde/sweep/system.hpp"

#include <algorithm>
#include <string>

namespace planesde {

void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

bool all_of_length(const Table& table, size_t length) {
  return std::ranges::all_of(table, [&](const auto& entry) { return entry.size() == length; });
}

void validate(const System& system, const SweepIO& io) {
  const size_t states = system.states();
  require(system.t_axis.size() == states && all_of_length(system.s_axis, system.rows + 1) &&
              all_of_length(system.t_axis, system.columns + 1),
          "Each state needs rows + 1 values on the s axis and columns + 1 on the t axis.");
  require(all_of_length(system.row_values, system.rows) &&
              all_of_length(system.column_values, system.columns) &&
              all_of_length(system.cell_values, system.rows * system.columns),
          "Row, column and cell values need one number per row, column or cell.");

  size_t inputs =
      states + system.row_values.size() + system.column_values.size() + system.cell_values.size();
  for (const Source* source : io.sources) {
    require(source->extent().rows >= system.rows && source->extent().columns >= system.columns,
            "A source has fewer cells than the system.");
    inputs += source->extent().components;
  }
  const Program& program = system.program;
  require(program.inputs == inputs,
          "The program needs one input per state, source component and tabulated value.");
  require(program.outputs.size() >= 3 * states, "The program needs three outputs per state.");
  for (size_t k = 0; k < 3 * states; ++k) {
    require(program.outputs[k] >= k / 3,
            "An increment is an earlier state itself; pass that through Op::positive.");
  }
  require(io.nodes == nullptr || io.nodes->components() <= states,
          "The node sink has more components than the system has states.");
  require(io.cells == nullptr || io.cells->components() == system.cell_outputs(),
          "The cell sink needs one component per cell output.");
}

BlowUp::BlowUp(size_t path, size_t row, size_t column, size_t state)
    : std::runtime_error("Path " + std::to_string(path) + " is not finite at node (" +
                         std::to_string(row) + ", " + std::to_string(column) + ")."),
      path(path),
      row(row),
      column(column),
      state(state) {}

}  // namespace planesde
