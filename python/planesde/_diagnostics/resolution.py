"""Features that a lattice steps over, and that coarser and finer ones would miss alike."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.sampling import finite_or_zero, on_axis, places_along
from .._equations.equation import depends_on_coordinates
from .._equations.initial_data import Line
from .._lattices.selection import Axes
from .._montecarlo.observable import Observable
from .._montecarlo.question import Question
from .._schemes.model import Model
from .._symbolic.graph.expr import depends
from .._symbolic.graph.lower import evaluator
from .._symbolic.graph.variables import S, T
from .._symbolic.tracing.coefficient import Coefficient
from .findings import Finding
from .thresholds import HARMLESS, NEGLIGIBLE, PROBES, RESOLVED, ROUNDING, WEAK_DAMPING

# A function of both coordinates is probed on so many lines. A patch that covers a sixth of the
# domain across them is then met.
_ACROSS = 6


def resolves(nodes: Array, function: Callable[[Array], Array], floor: Any, samples: int) -> bool:
    """Tell whether the nodes see most of how each component varies, or all but `floor` of it.

    The `function` maps places to values shaped (component, ..., place). What the nodes miss is the
    mean distance from its linear interpolant, and its variation the mean distance from its median.
    """
    if len(nodes) > samples:  # They see more than the probes would.
        return True
    places = places_along(nodes, samples)
    exact, seen = finite_or_zero(function(places)), finite_or_zero(function(nodes))
    interpolant = np.apply_along_axis(partial(np.interp, places, nodes), -1, seen)
    missed, variation, size = (
        np.abs(exact - other).reshape(len(exact), -1).mean(axis=1)
        for other in (interpolant, np.median(exact, axis=-1, keepdims=True), 0)
    )
    # What differs on a node alone, as s > 0 does, has no width to resolve.
    varies = variation > ROUNDING * size
    return not (varies & (missed > np.maximum(RESOLVED * variation, floor))).any()


def _resolves_field(nodes: Axes, function: Callable[..., Array], floor: Any, samples: int) -> bool:
    """Apply `resolves` to a function of the two coordinates, along each of them."""
    axes = list(nodes.axes.values())

    def along(axis: int, places: Array) -> Array:
        return function(*on_axis(axis, places, places_along(axes[1 - axis], _ACROSS)[:, None]))

    return all(resolves(axes[k], partial(along, k), floor, samples) for k in range(2))


def _primitive(line: Line, samples: int) -> Callable[[Array], Array]:
    """Return the integral of the line's function up to each place, over the line's length."""
    places = places_along(line.nodes, samples)
    sums = np.cumsum(finite_or_zero(line.function(places)), axis=-1) / samples
    return lambda at: np.array([np.interp(at, places, each) for each in sums])


def _spread(model: Model) -> Array:
    """Return about how far the noise moves each component over the whole domain."""
    return np.asarray(model.typical_step * max(map(len, model.lattice.nodes.axes.values())))


def unresolved_in_equation(model: Model, *, averaged: bool = False) -> str | None:
    """Name the data or the damping if it varies mostly between the nodes, or return None.

    On a fixed grid, u0 or x0 counts only if a coefficient reads the state. With `averaged`, which
    is for `multilevel`, they always count and less may be missed, since its answer may be
    interpolated. Its scheme reads v0 through the primitive, so that is what must be resolved.
    """
    reads_state = depends([*model.drift.flat, *model.sigma.flat], model.x)
    share, samples = (NEGLIGIBLE, 32 * PROBES) if averaged else (HARMLESS, 4 * PROBES)
    for line in model.data.varying_lines():
        function = _primitive(line, samples) if averaged and line.is_velocity else line.function
        counts = averaged or reads_state or line.is_velocity
        if counts and not resolves(line.nodes, function, share * _spread(model), samples):
            return "the data"
    floor = WEAK_DAMPING / model.geometry.duration
    for each in model.equation.dampings:
        if depends(each.exprs.flat, [S, T]):
            rate = partial(model.evaluate_or_nan, each)
            if not _resolves_field(model.lattice.nodes, rate, floor, 8 * PROBES):
                return "the damping"
    return None


def _inset(nodes: Array) -> Array:
    """Move the two outer nodes inwards, by a quarter of a step."""
    return np.interp(np.arange(len(nodes)).clip(0.25, len(nodes) - 1.25), range(len(nodes)), nodes)


def unresolved_source(model: Model) -> str | None:
    """Name the drift or the diffusion if, at the data's value, it varies mostly between the nodes.

    An average over random points of the cells sees such a source, and a single path does not. The
    nodes may miss a drift δ if g δ Σ |cell| is a HARMLESS share of the solution's spread, and a
    diffusion δ if g δ √|cell| is that share of one cell's noise.
    """
    equation, lattice = model.equation, model.lattice
    if not depends_on_coordinates(equation):
        return None
    cells = lattice.dependence_cells(lattice.target(None))
    area = model.geometry.green_factor * lattice.mean_area
    # The scheme may never read the outer nodes, where a source may be infinite.
    inner = Axes({name: _inset(axis) for name, axis in lattice.nodes.axes.items()})
    sources = (
        ("the drift", equation.drift, _spread(model) / cells),
        ("the diffusion", equation.diffusion, model.typical_step.max() * lattice.mean_area**0.5),
    )
    for name, each, size in sources:

        def source(first: Array, second: Array, each: Coefficient = each) -> Array:
            return model.evaluate_or_nan(each, first, second, *model.data.start)

        samples = PROBES // (8 if each.callback else 1)
        if not _resolves_field(inner, source, HARMLESS * size / area, samples):
            return name
    return None


def unresolved_in_f(f: Observable, nodes: Axes) -> str | None:
    """Name the part of f that varies mostly between the nodes, if there is one."""
    weights, coordinates = f.coordinate_weights()
    if weights and not _resolves_field(nodes, evaluator(coordinates, weights), 0, 8 * PROBES):
        return "the Functional's weights in the coordinates"
    return None


def unresolved_in_question(question: Question, model: Model, points: Array) -> str | None:
    """Name what falls between the nodes, of a question that is asked at these points."""
    return question.unresolved(model, points) or unresolved_in_f(question.f, model.lattice.nodes)


def _stiffness_profiles(model: Model, states: Array) -> list[tuple[Array, Array]]:
    """Return the drift's stiffness along each coordinate: from its slope, and from what it adds.

    The solution visits the `states`, shaped (point, d), and h is a quarter of their range, but
    well above their rounding. With b± = b(x ± h), the stiffness is

        (|b₊ - b₋| + |b₊ + b₋ less its median|) / 2h.

    Each profile holds some places, and the integral of the stiffness up to each.
    """
    drift, lattice = model.equation.drift, model.lattice
    h = np.maximum(np.ptp(states, axis=0), 1e-6 * np.abs(states.max(axis=0))) / 4
    some = states[:: math.ceil(len(states) / _ACROSS)].T[..., None]
    others = lattice.nodes.sample_points(some.shape[1])[..., None]
    area = lattice.mean_area * lattice.dependence_cells(lattice.target(None))
    count = PROBES // (8 if drift.callback else 1)
    profiles = []
    for axis, nodes in enumerate(lattice.nodes.axes.values()):
        places = places_along(nodes, count)
        at = on_axis(axis, places, others[1 - axis])
        size = np.zeros(count)
        for k in np.flatnonzero(h):
            move = np.diag(h)[k, :, None, None]
            up, down = (model.evaluate_or_nan(drift, *at, *x) for x in (some + move, some - move))
            rise, height = finite_or_zero([up[k] - down[k], up[k] + down[k]])
            height -= np.median(height, axis=1, keepdims=True)
            size += (np.abs(rise) + np.abs(height)).mean(axis=0) / (2 * h[k])
        profiles.append((places, np.cumsum(size) * (area * model.geometry.green_factor / count)))
    return profiles


def has_stiff_pulse(model: Model, states: Array) -> bool:
    """Tell whether splitting the lattice's rows in four fails to split their stiffness too.

    A scheme errs by about Σ k_i², where k_i is the stiffness within row i. Quartering the rows
    divides that sum by 4 if k is smooth, and leaves it as it is for a pulse within one row. The
    error then follows no order on these lattices, and their differences do not show it. A pulse
    is reported if the part of the sum that did not fall is over a quarter of it, and not HARMLESS.
    """
    if not depends(model.equation.drift.exprs.flat, [S, T]):
        return False
    axes = model.lattice.nodes.axes.values()
    for nodes, profile in zip(axes, _stiffness_profiles(model, states), strict=True):
        finer = np.interp(np.arange(4 * len(nodes) - 3) / 4, np.arange(len(nodes)), nodes)
        coarse, fine = (np.square(np.diff(np.interp(at, *profile))).sum() for at in (nodes, finer))
        if fine - coarse / 4 > max(HARMLESS, fine / 4):
            return True
    return False


def steps_over_the_drift(model: Model, states: Array) -> bool:
    """Tell whether the paths step over a thin layer of the drift in x.

    With little noise all paths take the same values at the nodes, so all of them may miss it.
    `states` holds a few paths at one node, shaped (path, d).
    """
    steps = len(next(iter(model.lattice.nodes.axes.values())))
    move = states.mean(0) - model.data.start
    if not depends(model.drift.flat, model.x) or (states.std(0) >= np.abs(move) / steps).all():
        return False
    middle = model.lattice.nodes.sample_points(1)

    def drift(share: Array) -> Array:
        along = model.data.start[:, None] + move[:, None] * share
        return finite_or_zero(model.evaluate_or_nan(model.equation.drift, *middle, *along))

    nodes = np.linspace(0, 1, steps)
    return not resolves(nodes, drift, HARMLESS * np.abs(drift(nodes)).mean(axis=1), PROBES * 4)


def unresolved_on_level(
    model: Model, question: Question, points: Array, states: Array
) -> str | None:
    """Name what a level of `multilevel` steps over, given `states` shaped (path, point, d)."""
    pulse = has_stiff_pulse(model, states.reshape(-1, len(model.x)))
    farthest = np.abs(states.mean(axis=0) - model.data.start).sum(axis=1).argmax()
    if pulse or steps_over_the_drift(model, states[:, farthest]):
        return "the drift"
    in_equation = unresolved_in_equation(model, averaged=True)
    if len(states) == 1:  # There is no noise, and a run takes a single path.
        in_equation = in_equation or unresolved_source(model)
    return in_equation or unresolved_in_question(question, model, points)


def too_coarse(feature: str, result: str) -> Finding:
    """Return the finding for a `feature` that the grid of a `result` does not resolve."""
    return Finding(
        f"This grid is too coarse for {feature}: much of that lies between its nodes, so the "
        f"{result} is that of another problem. Take more cells, or let multilevel choose the grids."
    )


def check_resolution(model: Model) -> list[Finding]:
    """Find a feature of the equation that a solution on this lattice steps over.

    Nobody takes a lattice of under eight cells a side for the equation, so that gets no warning.
    """
    if min(map(len, model.lattice.nodes.axes.values())) <= 8:
        return []
    feature = unresolved_in_equation(model) or unresolved_source(model)
    return [too_coarse(feature, "solution")] if feature else []
