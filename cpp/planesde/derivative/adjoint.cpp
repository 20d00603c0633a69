#include "planesde/derivative/adjoint.hpp"

#include "planesde/euler/sweep.hpp"
#include "planesde/sweep/arrays.hpp"

namespace planesde {

void adjoint(const System& forward, const System& backward, const Source& noise, Sink* nodes,
             Sink* cells, Control& control) {
  adjoint(forward, backward, std::vector{&noise}, nodes, cells, control);
}

void adjoint(const System& forward, const System& backward,
             const std::vector<const Source*>& sources, Sink* nodes, Sink* cells,
             Control& control) {
  if (forward.rows != backward.rows || forward.columns != backward.columns) {
    throw std::invalid_argument("The forward and backward systems must cover the same cells.");
  }
  // The costlier program decides, and one with a callback always does.
  const bool backward_leads =
      !backward.program.callbacks.empty() ||
      (forward.program.callbacks.empty() && backward.program.cost() > forward.program.cost());
  const Plan plan = plan_for(backward_leads ? backward : forward, {sources}, control);
  run_plan(plan, control, [&](Groups& groups, Worker& worker) {
    Array tape(Extent{std::min(plan.group_size, plan.paths), forward.rows, forward.columns,
                      forward.cell_outputs()});
    Array reversed_tape(tape.view().reversed());
    Sweeper record(forward, {sources, nullptr, &tape}, plan);
    Sweeper replay(backward, {{&reversed_tape}, nodes, cells}, plan);
    while (const auto group = groups.next()) {
      tape.start_at_path(group->first);
      reversed_tape.start_at_path(group->first);
      record.run(*group, worker);
      try {
        replay.run(*group, worker);
      } catch (const BlowUp& at) {
        throw BlowUp(at.path, forward.rows - at.row, forward.columns - at.column,
                     forward.states() + at.state);
      }
    }
  });
}

}  // namespace planesde
