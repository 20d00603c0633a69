#include "planesde/diamond/stencil.hpp"

namespace planesde {

void validate(const Stencil& stencil, const SweepIO& io, size_t fronts, size_t tables) {
  require(!io.sources.empty(), "A sweep needs noise.");
  size_t inputs = 3 * stencil.fields() + stencil.level_values.size() + tables;
  for (const Source* source : io.sources) inputs += source->extent().components;
  require(stencil.cell.inputs == inputs && stencil.node.inputs == inputs,
          "Both programs need three inputs per field, and one per source component and table.");
  require(stencil.cell.outputs.size() >= Stencil::kTerms * stencil.states &&
              stencil.node.outputs.size() == stencil.carried,
          "The programs need six outputs per state, and one per carried field.");
  for (size_t k = 0; k < Stencil::kTerms * stencil.states; ++k) {
    const size_t input = stencil.cell.outputs[k];
    const size_t field = input / 3;
    const bool own_point = input % 3 == 2;
    const bool earlier_state =
        field >= stencil.carried && field < stencil.carried + k / Stencil::kTerms;
    require(!(own_point && earlier_state),
            "An increment is an earlier state itself; pass that through Op::positive.");
    const bool constant = input >= inputs && input - inputs < stencil.cell.constants.size();
    const bool of_front =
        input < inputs - tables && input >= inputs - tables - stencil.level_values.size();
    require(k % Stencil::kTerms <= Stencil::kLast || constant || of_front,
            "The last two terms of a state must be constants or front values.");
  }
  require(all_of_length(stencil.level_values, fronts), "Front values need one number per front.");
  require(io.nodes == nullptr || io.nodes->components() <= stencil.fields(),
          "The node sink has more components than the stencil has fields.");
  require(io.cells == nullptr || io.cells->components() == stencil.cell_outputs(),
          "The cell sink needs one component per cell output.");
}

}  // namespace planesde
