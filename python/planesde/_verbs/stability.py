"""Whether a grid is fine enough for its scheme to be stable under the drift."""

from __future__ import annotations

import numpy as np

from .._base.checks import AccuracyWarning, Array, warn
from .._models.model import Model
from .._symbolic.graph.lower import evaluator
from .._symbolic.graph.node import depends

_PROBES = 16  # of the data, and as many of the solution


def instability(model: Model, values: Array) -> float:
    """As `Model.instability`, at the data and at some of these values of the solution."""
    drift, d = model.equation.drift, len(model.x)
    if not depends(drift.nodes.flat, model.x):
        return 0.0
    points, visited = model.lattice.spread(_PROBES), values.reshape(-1, d)
    chosen = visited[(np.arange(_PROBES) * 0.618034 % 1 * len(visited)).astype(int)]
    states = np.concatenate([model.data(points), chosen.T], axis=1)
    step = np.maximum(model.typical_step[:, None], 1e-7 * np.abs(states).max(axis=1, keepdims=True))

    # A jump cannot make a scheme unstable, and it is seen on one side at most.
    moves = np.array([-2, -1, 1, 2])[:, None, None] * (
        np.eye(d)[:, None, :, None] * step[:, None, None]
    )
    function = evaluator([*model.lattice.coordinates, *model.x], drift.nodes.flat)
    try:
        b = function(*np.tile(points, 2), *(states[:, None, None] + moves))
    except (ValueError, ArithmeticError):  # a callback, just outside its domain
        return 0.0
    with np.errstate(all="ignore"):
        below, above = (b[:, 1] - b[:, 0]) / step, (b[:, 3] - b[:, 2]) / step
        slopes = np.where(np.abs(below) < np.abs(above), below, above)
    matrices = np.nan_to_num(slopes, posinf=0, neginf=0).transpose(2, 0, 1)
    rates = matrices[:, 0] if d == 1 else np.linalg.eigvals(matrices)
    return max(map(model.instability, np.split(rates.astype(complex), 2)))


def warn_if_unstable(model: Model, values: Array) -> bool:
    if unstable := (excess := instability(model, values)) > 1:
        warn(
            "This grid is too coarse for the drift: the scheme amplifies oscillations that the "
            f"equation does not. Take over {excess ** (1 / model.order):.3g} times as many cells a "
            f"side, {model.remedy}.",
            AccuracyWarning,
        )
    return unstable
