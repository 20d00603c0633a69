"""Weights that give the derivatives of E f(X) from the values of f alone.

A change of the equation is undone by shifting the noise, and the weight is the score of that shift.
"""

from __future__ import annotations

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._derivatives.tangents import Tangents, is_zero
from .._engine.recursion import Corner, at_corner
from .._lattices.selection import Index, single
from .._noise.noise import Noise
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import Sweep, SweepWithSums
from .._symbolic.graph.expr import Exprs, expr_array
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.variables import AREA, S
from .girsanov import inverse_diffusion

_INSTEAD = 'Use a smooth f, such as tanh in place of a step, with method="pathwise".'


def _scores(model: Model, shifts: Exprs) -> Exprs:
    """A cell's terms, for columns of changes in its increment."""
    inverse = inverse_diffusion(model, "Bismut weight", _INSTEAD)
    return expr_array(
        model.dw @ inverse @ shifts * expr_array(1 / (AREA * model.geometry.green_factor))
    )


def likelihood_ratio(tangents: Tangents) -> Sweep:
    """For changes of the drift alone, a weight that serves the whole path: (path, direction)."""
    model = tangents.model
    return model.sweeps.sum_over_cells(
        tangents.solution(), _scores(model, tangents.pushes()) + tangents.shrinkage()
    )


def _ramped(tangents: Tangents, target: Index, y: Exprs, *, follows: bool) -> Exprs:
    """The shifts that produce Z = a y, where the ramp a is 0 on the data and 1 at the target.

    They are the left side of the equation for Z, less A Z, where A Z is the change that Z itself
    makes in the increment. The field y `follows` the linearised equation, or else is constant.
    """
    try:
        ramp = tangents.model.geometry.bismut_weight_function(target)
    except ValueError as error:
        raise ValueError(f"{error} {_INSTEAD}") from None
    plain: dict[Corner, int] = {"left": 1, "right": 1, "below": -1}
    signs = {
        side: expr_array(tangents.model.damping.weights.get(side, 0) + sign)
        for side, sign in plain.items()
    }
    rise = {side: expr_array(ramp["top"] - ramp[side]) for side in signs}
    shifts = sum(at_corner(y, side) * rise[side] * sign for side, sign in signs.items())
    for side, slope in tangents.linear.slopes.items():
        shifts = shifts + slope @ at_corner(y, side) * (
            rise[side] if follows else expr_array(-ramp[side])
        )
    return expr_array(shifts)


def bismut(tangents: Tangents, target: Index) -> SweepWithSums:
    """Gives the solution at the target, and a weight for each direction.

    A change Mσ of σ moves the solution by M (X - start), plus what a change of the drift and of the
    data would. The first part is integrated by parts in X(target).
    """
    model, d = tangents.model, len(tangents.model.x)
    inverse = inverse_diffusion(model, "Bismut weight", _INSTEAD)
    scalings = [expr_array(change.sigma @ inverse) for change in tangents.changes]
    scales = not all(map(is_zero, scalings))
    data, velocity = tangents.columns("data"), tangents.columns("velocity")
    shifts, fields = tangents.pushes(), tangents.solution()
    first = len(fields) - d

    if scales:
        own = model.data.velocity
        parts = (
            model.x - model.data.start,
            model.equation.initial.exprs.ravel() - model.data.start,
            own,
        )
        moved, on_data, speeds, pushes = (
            expr_array([m @ part for m in scalings]).T
            for part in (*parts, model.cell_drift(model.drift))
        )
        shifts = (
            shifts
            + tangents.linear.change(moved)
            - pushes * expr_array(AREA * model.geometry.green_factor)
        )
        data, velocity = data - on_data, velocity - speeds
    if not (is_zero(data) and is_zero(velocity)):
        fields += (following := tangents.following(data, velocity))
        y = expr_array([state.variable for state in following]).reshape(data.shape)
        if (
            twist := model.geometry.boundary_lift(data, target)
        ) is not None:  # no noise could change that
            top, whole, y = (
                expr_array(model.geometry.bismut_weight_function(target)["top"]),
                y,
                y - twist,
            )
            shifts = shifts + (tangents.linear.change(whole) - tangents.linear.change(y)) * top
        shifts = shifts + _ramped(tangents, target, y, follows=True)
    if scales:
        unit = _ramped(tangents, target, expr_array(np.eye(d)), follows=False)
        shifts = np.concatenate([shifts, unit], axis=1)
    scores = _scores(model, shifts)
    scores[: len(tangents.changes)] += tangents.shrinkage()
    sums = model.sweeps.sums_over_past(fields, scores, single(target))
    matrices = evaluate(np.ravel(scalings), {S: 0.0}).reshape(-1, d, d)

    def both(noise: Noise, run: Run) -> tuple[Array, Array]:
        values, weights = sums(noise, run)
        x = values[:, first : first + d]
        if scales:
            weights, along = weights[:, :-d], weights[:, -d:]
            for i, j in np.argwhere(matrices.any(axis=0)):
                by_parts = along[:, i] * (x[:, j] - model.data.start[j]) - (i == j)
                weights = weights + by_parts[:, None] * matrices[:, i, j]
        return x, weights

    return both
