"""Checks at the states that a run visits: of the traces, and of the scheme's stability."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import AccuracyWarning, Array, warn
from .._base.run import Run
from .._schemes.model import Model
from .._symbolic.graph.expr import depends
from .._symbolic.graph.variables import S, T
from .._symbolic.tracing.coefficient import Coefficient, spread_points

_PROBES = 16  # of the data, and as many of the solution
_VERIFIED = 48
_MOST_SEARCHED = 1 << 16  # values, for the extremes
_PILOT_CELLS, _PILOT_PATHS = 1 << 18, 256


def _some(values: Array, count: int) -> Array:
    """Of states shaped (point, d): a spread of `count`, shaped (d, count)."""
    return values[(spread_points(1, count)[0] * len(values)).astype(int)].T


def visited(model: Model, threads: int | None) -> Array:
    """The solution at the default point on the first few paths, shaped (path, d)."""
    paths = np.clip(_PILOT_CELLS // math.prod(model.lattice.shape), 1, _PILOT_PATHS)
    read = model.reader(model.solution(), model.lattice.select_or_default(None), model.x.shape)
    try:
        return read(model.noise[:paths], Run(threads or 1))
    except (ValueError, ArithmeticError):  # perhaps beyond the nodes that are asked for
        return model.start[None]


def has_functions(model: Model, f: Coefficient | None) -> bool:
    parts = [model.equation.drift, model.equation.diffusion, model.equation.jacobian, f]
    return any(
        each.trace or each.callback
        for each in [*parts, *model.equation.data, *model.equation.dampings]
        if each
    )


def inspect(model: Model, threads: int | None, f: Coefficient | None = None) -> None:
    """`verify`, for a verb that keeps no values of the solution."""
    if has_functions(model, f):
        verify(model, visited(model, threads), f)


def verify(model: Model, values: Array, f: Coefficient | None = None) -> None:
    """Compare the user's functions with their traces, from the data to these solution values."""
    equation, states = model.equation, values.reshape(-1, len(model.x))
    if not has_functions(model, f):
        return
    searched = states[:: 1 + len(states) // _MOST_SEARCHED]
    ends = searched[[*searched.argmin(axis=0)[:6], *searched.argmax(axis=0)[:6]]].T
    reached = np.concatenate([ends, _some(states, _VERIFIED - ends.shape[1])], axis=1)
    points = model.lattice.spread(_VERIFIED)
    # A path is continuous, so it has also been at the values in between.
    share = np.where(np.arange(_VERIFIED) < _VERIFIED // 2, 0, spread_points(3, _VERIFIED)[2])
    rows = np.concatenate([points, reached + (model.data(points) - reached) * share])
    for each in (equation.drift, equation.diffusion, equation.jacobian):
        if each is not None:
            each.verify(rows)
    if f is not None:
        f.verify(reached)
    for each in equation.dampings:
        each.verify(points)
    for each in equation.data:
        each.verify(model.on_data(points))


def instability(model: Model, values: Array) -> float:
    """As `Model.instability`, at the data and at some of these values of the solution."""
    drift, d = model.equation.drift, len(model.x)
    if not depends(drift.exprs.flat, model.x):
        return 0.0
    # A drift may be stiff in a small part of the domain alone.
    count = _PROBES * (16 if depends(drift.exprs.flat, [S, T]) and not drift.callback else 1)
    points = model.lattice.spread(count)
    states = np.concatenate([model.data(points), _some(values.reshape(-1, d), count)], axis=1)
    step = np.maximum(model.typical_step[:, None], 1e-7 * np.abs(states).max(axis=1, keepdims=True))

    # A jump cannot make a scheme unstable, and it is seen on one side at most.
    moves = np.array([-2, -1, 1, 2])[:, None, None] * (
        np.eye(d)[:, None, :, None] * step[:, None, None]
    )
    b = model.tolerantly(drift, *np.tile(points, 2), *(states[:, None, None] + moves))
    with np.errstate(all="ignore"):
        below, above = (b[:, 1] - b[:, 0]) / step, (b[:, 3] - b[:, 2]) / step
        slopes = np.where(np.abs(below) < np.abs(above), below, above)
    matrices = np.nan_to_num(slopes, posinf=0, neginf=0).transpose(2, 0, 1)
    rates = matrices[:, 0] if d == 1 else np.linalg.eigvals(matrices)
    return max(map(model.instability, np.split(rates.astype(complex), 2)))


def warn_if_unstable(model: Model, values: Array) -> bool:
    if model.ringing > 1:
        warn(
            "This grid is too coarse for the damping: the solution alternates from node to node. "
            f"Take over {model.ringing**0.5:.3g} times as many cells a side, {model.remedy}.",
            AccuracyWarning,
        )
        return True
    if unstable := (excess := instability(model, values)) > 1:
        warn(
            "This grid is too coarse for the drift: the scheme amplifies oscillations that the "
            f"equation does not. Take over {excess ** (1 / model.order):.3g} times as many cells a "
            f"side, {model.remedy}.",
            AccuracyWarning,
        )
    return unstable
