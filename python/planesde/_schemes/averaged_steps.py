"""A variance reduction for the diamond scheme: the drift's steps in x are averaged in each cell.

Given its three known corners, the solution at a cell's centre has the mean
m = (X(left) + X(right)) / 2 and the covariance V σσᵀ, with V from the geometry. Let a term of the
drift be a staircase in one linear form e·x, such as sign(x). It is not read at the two nodes, but
averaged over the interval e·m ± √(3V) |σᵀe|, on which a uniform law has just that variance.

The order stays 2, and for -sign x the differences between lattices have an eighth of the variance.
A component with a moving jump is left to random_state.py. So is one with a staircase that has a
step near the data, and two steps close together.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from .._base.checks import Flags
from .._engine.recursion import at_corner
from .._symbolic.graph.expr import Expr, Exprs, expr_array, make, substitute, variable
from .._symbolic.graph.variables import AREA
from .._symbolic.mollify.staircases import Staircase, without_staircases
from .model import Model
from .random_state import drift_at_random_state, has_moving_jump

_INVERSE_SPREAD = variable("inverse spread")  # This stands for 1 / √V until the place is put in.
_DATA_POINTS = 256  # They find the range of the data to within a hundredth of its variation.

# A staircase is left alone if any of its steps is nearer to the data than this share of the
# solution's spread. In the cells beside the data, the error of averaging it would first grow as the
# cells shrink, and that would pass for convergence. At the share 0.3, as in the README's example,
# averaging is still sound. No smaller value is calibrated.
_CLEAR_OF_DATA = 0.27

# On the first row of a wave the nodes are data, and V vanishes. It is kept above this share of a
# whole cell's variance, which makes the interval negligible but avoids a division by zero.
_LEAST_VARIANCE = 1e-6


def drift_with_averaged_steps(model: Model, place: dict[Expr, Expr]) -> Exprs:
    """Return a cell's drift b̄. The steps' heights are read at `place`.

    Averaging needs the exact variance, and so a constant σ and no damping.
    """
    at_random = np.array([has_moving_jump(b, model.x) for b in model.drift])
    if model.damping or None in [expr.value for expr in model.sigma.flat]:
        drift = model.cell_drift(model.drift)
    else:
        drift, has_narrow_band = _with_averaged_staircases(model, place)
        at_random |= has_narrow_band
    if at_random.any():
        drift[at_random] = drift_at_random_state(model, model.drift[at_random])
    return drift


def _with_averaged_staircases(model: Model, place: dict[Expr, Expr]) -> tuple[Exprs, Flags]:
    """Return b̄, and for each component whether a staircase that was left alone has a thin band."""
    geometry = model.geometry
    sigma = np.array([expr.value for expr in model.sigma.flat]).reshape(model.sigma.shape)
    twice_the_mean = expr_array(at_corner(model.x, "left") + at_corner(model.x, "right"))
    data = model.data.at_feet(model.lattice.nodes.sample_points(_DATA_POINTS))
    clearance = _CLEAR_OF_DATA * geometry.unit_spread
    has_narrow_band = np.zeros(len(model.x), bool)

    def mean_of(component: int, stairs: Staircase) -> Expr | None:
        """Return the staircase's average, or None if it is to be read at the nodes."""
        noise = math.hypot(*stairs.direction @ sigma)  # This is |σᵀe|.
        starts = stairs.direction @ data
        low = starts.min() - clearance * noise
        high = starts.max() + clearance * noise
        in_range = 1e-150 < noise < 1e150  # Its square must be a normal number.
        if not in_range:
            return None
        if any(low < edge < high for edge in stairs.edges):
            has_narrow_band[component] |= (np.diff(stairs.edges) < clearance * noise).any()
            return None
        return stairs.mean(twice_the_mean, _INVERSE_SPREAD * (1 / (math.sqrt(3) * noise)))

    rest, steps = np.transpose(
        [without_staircases(b, model.x, partial(mean_of, k)) for k, b in enumerate(model.drift)]
    )
    least = AREA * (_LEAST_VARIANCE * geometry.green_factor**2)
    inverse_spread = make(
        "divide", 1, make("sqrt", make("maximum", geometry.centre_variance, least))
    )
    steps = substitute(steps, {**place, _INVERSE_SPREAD: inverse_spread})
    return expr_array(model.cell_drift(rest) + steps), has_narrow_band
