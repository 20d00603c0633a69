"""The derivative of a Functional F, as its secant along the derivative Y = ∂X/∂θ of the path:

    (F(X + h Y) - F(X - h Y)) / 2h.

The step h is very short unless F may jump. It then spans the spread of the solution in a cell,
which shrinks with the grid. Its error is thus part of the grid's, and is estimated with it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._derivatives.jumps import all_piece_labels
from .._derivatives.linearise import is_zero
from .._derivatives.tangents import Tangents
from .._lattices.selection import Selection
from .._noise.noise import Noise, fixed_white_noise
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import Sweep
from .._symbolic.graph.expr import Exprs, expr_array
from .._symbolic.tracing.coefficient import Coefficient
from .average import Sampler
from .observable import PathObservable, path_sweep

# Only the order of magnitude of a step matters, so a small pilot run will do.
_PILOT_PATHS = 16
_PILOT_NODES = 8  # This is the most along each coordinate.
_MOST_HALVINGS = 8

_SHORT = 1e-5  # With this share of the spread, truncation and rounding are both near 1e-10.
_NEGLIGIBLE = 1e-9  # A spread below this share of a quantity's size may be mere rounding.


def _at_both_ends(tangents: Tangents, f: PathObservable, exprs: Exprs, steps: Array) -> Sweep:
    """Return a sweep that evaluates graphs in the inputs of f on the paths X + h Y and X - h Y.

    `steps` holds h for each direction. The result is shaped (path, 2, direction, *exprs.shape).
    """
    system = tangents.system()
    x, y = tangents.model.x, system.derivative_variables
    paths = [x + y[:, k] * (sign * h) for sign in (1, -1) for k, h in enumerate(steps.tolist())]
    definitions, moved = f.definitions.along(exprs, paths, expr_array([*x, *y.flat]))
    ends = expr_array(moved).reshape(2, len(steps), *exprs.shape)
    return path_sweep(tangents.model, system.unknowns, definitions, ends)


def _steps_for_spreads(spreads: Array, derivatives: Array) -> Array:
    """Return for each direction the least step that moves some quantity by its spread.

    That is the least spread / √mean(derivative²). The `derivatives` are shaped (sample, direction,
    quantity). A quantity that has no spread or does not move is left out; if all are, it is ∞.
    """
    with np.errstate(all="ignore"):
        ratios = spreads / np.sqrt(np.square(derivatives).mean(axis=0))
    return np.where(ratios > 0, ratios, np.inf).min(axis=-1)


def _cell_share(model: Model) -> float:
    """Return the spread in a cell over that in the domain, about 1 / √n for n cells a side."""
    return 1 / math.sqrt(min(len(axis) - 1 for axis in model.lattice.nodes.axes.values()))


def _units_of_path(pilot: Tangents, scale: Array) -> Array:
    """Return the steps that move a component of the path by its `scale`, or 1 if none moves."""
    model = pilot.model
    d, count = len(model.x), len(pilot.directions)
    axes = model.lattice.nodes
    first, second = (axis[:: -math.ceil(len(axis) / _PILOT_NODES)] for axis in axes.axes.values())
    read = pilot.system().derivative_at(axes.product(first, second, ""), (d, count))
    derivatives = read(model.noise, Run(1)).reshape(-1, d, count).swapaxes(1, 2)
    units = _steps_for_spreads(scale, derivatives)
    return np.where(units < np.inf, units, 1)


def _units_of_inputs(pilot: Tangents, f: PathObservable, units: Array) -> Array:
    """Return the steps that move an input of f by its spread, which may be less than the path's."""
    steps = units * _cell_share(pilot.model)
    ends = _at_both_ends(pilot, f, f.inputs, steps)(pilot.model.noise, Run(1))
    above, below = ends.swapaxes(0, 1)
    spreads = (above + below).std(axis=0) / 2
    spreads = np.where(spreads > _NEGLIGIBLE * np.abs(above).max(axis=0), spreads, 0)
    return _steps_for_spreads(spreads, (above - below) / (2 * steps[:, None]))


def _short_of_the_data(pilot: Tangents, f: PathObservable, units: Array) -> Array:
    """Halve the units until no secant carries the data across a jump of f.

    An extreme is often attained on the data, where it has no spread, and so may a passage be.
    So f is tried on the path that the data alone would give, with neither drift nor noise.
    """
    labels = list(all_piece_labels(f.exprs.flat, list(f.inputs))) if f.extremes else []
    labels += f.definitions.censored(f.inputs)
    moves_data = np.array([not is_zero(each.data) for each in pilot.directions])
    if not (labels and moves_data.any()):
        return units
    model = pilot.model
    no_drift = Coefficient(expr_array(np.zeros(len(model.x))), "")
    no_noise = expr_array(np.zeros(model.sigma.shape))
    free = pilot.on(model.with_equation(sigma=no_noise, drift=no_drift))
    for _ in range(_MOST_HALVINGS):
        ends = _at_both_ends(free, f, expr_array(labels), units / 2)(model.noise[:1], Run(1))
        above, below = ends[0]
        crosses = moves_data & (above != below).any(axis=1)
        if not crosses.any():
            break
        units = np.where(crosses, units / 2, units)
    return units


@dataclass(frozen=True)
class PathSecants:
    """The steps for one Functional.

    Attributes:
        units: For each direction, the step that moves the path by about its spread.
        may_jump: Whether f may jump, so that the secants must be wide.
    """

    f: PathObservable
    units: Array
    may_jump: bool

    @classmethod
    def of(
        cls, tangents: Tangents, f: PathObservable, scale: Array, *, may_jump: bool
    ) -> PathSecants:
        """Find the units, given the `scale` of each component of the solution.

        They come from fixed paths, so they are the same for every seed.
        """
        model = tangents.model
        noise = fixed_white_noise(model.lattice, _PILOT_PATHS, model.noise.dim)
        pilot = tangents.on(model.with_noise(noise))
        units = _units_of_path(pilot, scale)
        if may_jump:
            units = np.minimum(units, _units_of_inputs(pilot, f, units))
            units = _short_of_the_data(pilot, f, units)
        return cls(f, units, may_jump)

    def sampler(self, tangents: Tangents, nodes: Selection) -> Sampler:
        """Return the sampler of the secants, shaped (path, *nodes.shape, entry of f, direction)."""
        steps = self.units * (_cell_share(tangents.model) if self.may_jump else _SHORT)
        read = _at_both_ends(tangents, self.f, self.f.exprs.ravel(), steps)

        def draw(batch: Noise, run: Run) -> Array:
            above, below = read(batch, run).transpose(1, 0, 3, 2)
            secants = (above - below) / (2 * steps)
            return secants.reshape(batch.paths, *nodes.shape, -1, len(steps))

        floats = 8 * len(steps) * (self.f.exprs.size + len(self.f.inputs))
        return Sampler(draw, floats, extremes=True)
