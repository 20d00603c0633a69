"""Whether the traces of the user's functions agree with them at the states that a run visits."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._schemes.model import Model
from .._symbolic.tracing.coefficient import Coefficient, low_discrepancy_points
from .stability import some_states

_VERIFIED = 48  # Each function is called at so many points, since a call in Python is slow.
_MOST_SEARCHED = 1 << 16  # The extreme states are sought among at most so many.
_EXTREME_COMPONENTS = 6  # The extremes of so many components take a quarter of the points.

# A pilot sweeps about so many cells, on at least one path and at most so many.
_PILOT_WORK = 1 << 18
_PILOT_PATHS = 256


def pilot_states(model: Model, threads: int | None) -> Array:
    """Return the solution at the default point on the first few paths, shaped (path, d)."""
    paths = np.clip(_PILOT_WORK // math.prod(model.lattice.shape), 1, _PILOT_PATHS)
    nodes = model.lattice.select_or_default(None)
    sweep = model.sweeps.values_at(model.solution(), nodes, model.x.shape)
    try:
        return sweep(model.noise[:paths], Run(threads or 1))
    except (ValueError, ArithmeticError):  # The fault may lie beyond the nodes that are asked for.
        return model.data.start[None]


def has_functions(model: Model, f: Coefficient | None) -> bool:
    """Tell whether any part of the equation, or `f`, was given as a Python function."""
    parts = [model.equation.drift, model.equation.diffusion, model.equation.jacobian, f]
    return any(
        each.trace or each.callback
        for each in [*parts, *model.equation.data, *model.equation.dampings]
        if each
    )


def verify_traces_on_pilot(model: Model, threads: int | None, f: Coefficient | None = None) -> None:
    """Run `verify_traces` on a pilot, for a caller that keeps no values of the solution."""
    if has_functions(model, f):
        verify_traces(model, pilot_states(model, threads), f)


def verify_traces(model: Model, values: Array, f: Coefficient | None = None) -> None:
    """Compare the user's functions with their traces, from the data to these solution values."""
    if not has_functions(model, f):
        return
    equation = model.equation
    states = values.reshape(-1, len(model.x))
    searched = states[:: 1 + len(states) // _MOST_SEARCHED]
    least = searched.argmin(axis=0)[:_EXTREME_COMPONENTS]
    greatest = searched.argmax(axis=0)[:_EXTREME_COMPONENTS]
    ends = searched[[*least, *greatest]].T
    reached = np.concatenate([ends, some_states(states, _VERIFIED - ends.shape[1])], axis=1)
    points = model.lattice.nodes.sample_points(_VERIFIED)
    # A path is continuous, so it has also been at the values in between.
    share = np.where(
        np.arange(_VERIFIED) < _VERIFIED // 2, 0, low_discrepancy_points(3, _VERIFIED)[2]
    )
    rows = np.concatenate([points, reached + (model.data.at_feet(points) - reached) * share])
    for each in (equation.drift, equation.diffusion, equation.jacobian):
        if each is not None:
            each.verify(rows)
    if f is not None:
        f.verify(reached)
    for each in equation.dampings:
        each.verify(points)
    for each in equation.data:
        each.verify(model.data.foot_points(points))
