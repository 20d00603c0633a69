"""Whether the traces of the user's functions agree with them at the states that a run visits."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._lattices.selection import single
from .._montecarlo.observable import Observable
from .._noise.noise import Noise
from .._schemes.model import Model
from .._symbolic.tracing.coefficient import Coefficient, low_discrepancy_points
from .stability import some_states

_VERIFIED = 48  # Each function is called at so many points, since a call in Python is slow.
_MOST_SEARCHED = 1 << 16  # The extreme states are sought among at most so many.
_EXTREME_COMPONENTS = 6  # The extremes of so many components take a quarter of the points.

# A pilot sweeps about so many cells, on at least one path and at most so many.
_PILOT_WORK = 1 << 18
_PILOT_PATHS = 256


def states_before_stopping(model: Model, f: Observable, noise: Noise, run: Run) -> Array:
    """Return the solution shortly before f stops the paths, shaped (path, d).

    That is at the median time of stopping, or at the earliest if some path has blown up by then.
    """
    lattice = model.lattice
    stops = f.inputs_at(model, f.select(lattice, None))(noise, run).max(axis=1)
    times = next(iter(lattice.nodes.axes.values()))

    def states_before(time: Any) -> Array:
        node = max(int(np.searchsorted(times, time)) - 1, 0), lattice.target(None)[1]
        return model.sweeps.values_at(model.solution(), single(node), model.x.shape)(noise, run)

    try:
        return states_before(np.median(stops))
    except FloatingPointError:
        return states_before(stops.min())


def pilot_states(model: Model, threads: int | None, f: Observable | None = None) -> Array:
    """Return the solution on the first few paths, shaped (path, d).

    It is taken at the default point, unless `f` stops the paths before.
    """
    paths = np.clip(_PILOT_WORK // math.prod(model.lattice.shape), 1, _PILOT_PATHS)
    noise, run = model.noise[:paths], Run(threads or 1)
    try:
        if f is not None and f.stops_paths:
            return states_before_stopping(model, f, noise, run)
        nodes = model.lattice.select_or_default(None)
        return model.sweeps.values_at(model.solution(), nodes, model.x.shape)(noise, run)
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


def verify_traces_on_pilot(model: Model, threads: int | None, f: Observable | None = None) -> None:
    """Run `verify_traces` on a pilot, for a caller that keeps no values of the solution."""
    coefficient = None if f is None else f.coefficient
    if has_functions(model, coefficient):
        verify_traces(model, pilot_states(model, threads, f), coefficient)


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
