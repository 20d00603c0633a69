"""About how long a model takes, from its graph alone, so that no decision rests on a clock."""

from __future__ import annotations

from collections.abc import Sequence

from .._engine.cell_inputs import extra_inputs_in
from .._symbolic.graph.expr import postorder
from .._symbolic.graph.fields import Reduction
from .model import Model

# A random number, or one of these functions, takes about as long as so many other operations. That
# was read off the times of twelve equations under each scheme.
_SLOW = 8
_SLOW_FUNCTIONS = {"power", "exp", "log", "sin", "cos", "tan", "tanh", "erf"}
_BRIDGES = 40  # The bridges of an extreme over both coordinates were timed at about so many.


def cell_cost(model: Model, extremes: Sequence[Reduction] = ()) -> int:
    """Return the cost of one cell of the solution, in operations, with these `extremes`."""
    increments = [unknown.increment for unknown in model.solution()]
    draws = len(model.dw) + sum(each.count for each in extra_inputs_in(increments))
    operations = [expr.op for expr in postorder(increments) if expr.args]
    cost = _SLOW * draws + sum(_SLOW if op in _SLOW_FUNCTIONS else 1 for op in operations)
    return cost + _BRIDGES if any(len(each.axes) == 2 for each in extremes) else cost
