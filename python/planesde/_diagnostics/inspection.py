"""Checks at the states that a run visits: of the traces, and of the scheme's stability."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import AccuracyWarning, Array, warn
from .._base.run import Run
from .._schemes.model import Model
from .._symbolic.tracing.coefficient import Coefficient, spread_points
from .stability import check_stability, some_states

_VERIFIED = 48
_MOST_SEARCHED = 1 << 16  # values, for the extremes
_PILOT_CELLS, _PILOT_PATHS = 1 << 18, 256


def pilot_states(model: Model, threads: int | None) -> Array:
    """The solution at the default point on the first few paths, shaped (path, d)."""
    paths = np.clip(_PILOT_CELLS // math.prod(model.lattice.shape), 1, _PILOT_PATHS)
    read = model.sweeps.values_at(
        model.solution(), model.lattice.select_or_default(None), model.x.shape
    )
    try:
        return read(model.noise[:paths], Run(threads or 1))
    except (ValueError, ArithmeticError):  # perhaps beyond the nodes that are asked for
        return model.data.start[None]


def has_functions(model: Model, f: Coefficient | None) -> bool:
    parts = [model.equation.drift, model.equation.diffusion, model.equation.jacobian, f]
    return any(
        each.trace or each.callback
        for each in [*parts, *model.equation.data, *model.equation.dampings]
        if each
    )


def verify_traces_on_pilot(model: Model, threads: int | None, f: Coefficient | None = None) -> None:
    """`verify`, for a verb that keeps no values of the solution."""
    if has_functions(model, f):
        verify_traces(model, pilot_states(model, threads), f)


def verify_traces(model: Model, values: Array, f: Coefficient | None = None) -> None:
    """Compare the user's functions with their traces, from the data to these solution values."""
    equation, states = model.equation, values.reshape(-1, len(model.x))
    if not has_functions(model, f):
        return
    searched = states[:: 1 + len(states) // _MOST_SEARCHED]
    ends = searched[[*searched.argmin(axis=0)[:6], *searched.argmax(axis=0)[:6]]].T
    reached = np.concatenate([ends, some_states(states, _VERIFIED - ends.shape[1])], axis=1)
    points = model.lattice.nodes.sample_points(_VERIFIED)
    # A path is continuous, so it has also been at the values in between.
    share = np.where(np.arange(_VERIFIED) < _VERIFIED // 2, 0, spread_points(3, _VERIFIED)[2])
    rows = np.concatenate([points, reached + (model.data.before(points) - reached) * share])
    for each in (equation.drift, equation.diffusion, equation.jacobian):
        if each is not None:
            each.verify(rows)
    if f is not None:
        f.verify(reached)
    for each in equation.dampings:
        each.verify(points)
    for each in equation.data:
        each.verify(model.data.project(points))


def warn_if_unstable(model: Model, values: Array) -> bool:
    findings = check_stability(model, values)
    for finding in findings:
        warn(finding.message, AccuracyWarning)
    return bool(findings)
