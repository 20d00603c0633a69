"""Features that a lattice steps over, and that coarser and finer ones would miss alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.checks import Array
from .._lattices.lattice import Lattice
from .._lattices.selection import Axes
from .._montecarlo.observable import Observable
from .._montecarlo.question import Question
from .._schemes.model import Model
from .._symbolic.graph.expr import Expr, depends
from .._symbolic.graph.lower import evaluator
from .._symbolic.graph.variables import S, T

_ALONG = 2048  # A function is probed at about so many points on a line.
_ACROSS = 6  # It is probed on so many lines.
_SAMPLES = 1 << 16  # A strict check probes a line of data at so many points.
_RESOLVED = 0.3  # The nodes may miss this share of the variation of a function.
_NEGLIGIBLE = 1e-4  # In a strict check they may miss data below this share of the noise.
_WEAK = 0.003  # They may miss a damping whose integral is below this.

# This bounds three things: the data that may be missed, as a share of the noise; the drift that may
# be missed, as a share of its size; and the sum of the squared stiffnesses of unresolved rows.
_HARMLESS = 0.02


def _on_axis(axis: int, places: Array, other: Array) -> Array:
    """Return the two coordinates of points that have `places` on this axis."""
    return np.array(np.broadcast_arrays(*((places, other) if axis == 0 else (other, places))))


def _places_along(nodes: Array, count: int) -> Array:
    """Return evenly spaced places between the end nodes, offset so that they avoid all nodes."""
    return np.asarray(nodes[0] + np.ptp(nodes) * (np.arange(count) + 0.618034) / count)


def resolves(
    nodes: Array, function: Callable[[Array], Array], floor: Array, samples: int = _SAMPLES
) -> bool:
    """Tell whether the nodes see most of how each component varies, or all but `floor` of it."""
    places = _places_along(nodes, samples)
    for exact, seen, least in zip(function(places), function(nodes), floor, strict=True):
        missed = np.abs(exact - np.interp(places, nodes, seen)).mean()
        variation = np.abs(exact - np.median(exact)).mean() + 1e-12 * np.abs(exact).max()
        if missed > max(_RESOLVED * variation, least):
            return False
    return True


def unresolved_in_equation(model: Model, *, strict: bool = False) -> str | None:
    """Name the data or the damping if it varies mostly between the nodes, or return None.

    The data counts only if a coefficient reads the state. With `strict` it always counts, and less
    of it may be missed, since the answer may be wanted between nodes.
    """
    nodes = model.lattice.nodes
    dampings = [each.exprs.item() for each in model.equation.dampings]
    if strict or depends([*model.drift.flat, *model.sigma.flat], model.x):
        share, samples = (_NEGLIGIBLE, _SAMPLES) if strict else (_HARMLESS, 4 * _ALONG)
        floor = share * model.typical_step * max(map(len, nodes.axes.values()))
        if not all(resolves(*line, floor, samples) for line in model.data.varying_lines()):
            return "the data"
    duration = model.geometry.duration
    varies = depends(dampings, [S, T])
    if varies and not resolves_weights(
        dampings, model.lattice.coordinates, nodes, _WEAK / duration
    ):
        return "the damping"
    return None


def resolves_weights(
    weights: Sequence[Expr], coordinates: Sequence[Expr], nodes: Axes, floor: float = 0.0
) -> bool:
    """Tell whether the nodes see most of how these functions of the two coordinates vary."""
    axes = list(nodes.axes.values())
    function = evaluator(coordinates, weights)
    for axis, line in enumerate(axes):
        others = _places_along(
            axes[1 - axis], _ACROSS if depends(weights, coordinates[1 - axis :][:1]) else 1
        )

        def along(places: Array, axis: int = axis, others: Array = others) -> Array:
            values = function(*_on_axis(axis, places, others[:, None])).reshape(-1, len(places))
            return np.nan_to_num(values, posinf=0, neginf=0)

        # What differs on a node alone, as s > 0 does, has no width to resolve.
        flat = np.ptp(along(_places_along(line, 8 * _ALONG)), axis=1) == 0
        if not resolves(line, along, np.where(flat, np.inf, floor), 8 * _ALONG):
            return False
    return True


def unresolved_in_f(f: Observable, lattice: Lattice) -> str | None:
    """Name the part of f that varies mostly between the nodes, if there is one."""
    weights, coordinates = f.coordinate_weights()
    if not weights or resolves_weights(weights, coordinates, lattice.nodes):
        return None
    return "the Functional's weights in the coordinates"


def unresolved_in_question(question: Question, model: Model, points: Array) -> str | None:
    """Name what falls between the nodes, of a question that is asked at these points."""
    return question.unresolved(model, points) or unresolved_in_f(question.f, model.lattice)


@dataclass(frozen=True)
class StiffnessProfile:
    """How strongly the drift acts along each coordinate: by its slope, and by what it adds."""

    model: Model
    states: Array  # The solution visits these. They are shaped (point, d).

    @cached_property
    def _profiles(self) -> list[tuple[Array, Array]]:
        """For each coordinate, some places and the integral of that strength up to each."""
        model, drift = self.model, self.model.equation.drift
        if not depends(drift.exprs.flat, [S, T]):
            return []
        low, high = self.states.min(axis=0), self.states.max(axis=0)
        step = np.maximum(high - low, 1e-6 * np.abs(high)) / 4
        some = self.states[:: -(-len(self.states) // _ACROSS)].T[..., None]
        others = model.lattice.nodes.sample_points(some.shape[1])[..., None]
        area = (
            model.lattice.mean_area
            * model.lattice.dependence_cells(model.lattice.target(None))
            * model.geometry.green_factor
        )
        count = _ALONG // (8 if drift.callback else 1)
        profiles = []
        for axis, nodes in enumerate(model.lattice.nodes.axes.values()):
            places = _places_along(nodes, count)
            at = _on_axis(axis, places, others[1 - axis])
            size = np.zeros(count)
            for k in np.flatnonzero(step):
                move = np.eye(len(step))[k, :, None, None] * step[k]
                up, down = (model.evaluate_or_nan(drift, *at, *(some + h * move)) for h in (1, -1))
                rise, height = np.nan_to_num([up[k] - down[k], up[k] + down[k]])
                height -= np.median(height, axis=1, keepdims=True)
                size += (np.abs(rise) + np.abs(height)).mean(axis=0) / (2 * step[k])
            profiles.append((places, np.cumsum(size) * (area / count)))
        return profiles

    def is_resolved_by(self, lattice: Lattice) -> bool:
        """Tell whether splitting the lattice's rows in four splits their stiffness too.

        A scheme errs by about the square of the stiffness within a row. If a pulse stays in one
        row, that error follows no order on these lattices, and their differences do not show it.
        """
        for nodes, profile in zip(lattice.nodes.axes.values(), self._profiles, strict=False):
            finer = np.interp(np.arange(4 * len(nodes) - 3) / 4, np.arange(len(nodes)), nodes)
            coarse, fine = (
                np.square(np.diff(np.interp(at, *profile))).sum() for at in (nodes, finer)
            )
            if fine - coarse / 4 > max(_HARMLESS, fine / 4):
                return False
        return True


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
        return np.nan_to_num(model.evaluate_or_nan(model.equation.drift, *middle, *along))

    nodes = np.linspace(0, 1, steps)
    return not resolves(nodes, drift, _HARMLESS * np.abs(drift(nodes)).mean(axis=1), _ALONG * 4)
