"""The derivative of a Functional: its secant along the derivative of the path.

The secant is very short unless the Functional may jump. It then spans the spread of the solution in
a cell, which shrinks with the grid. Its error is thus part of the grid's, and is estimated with it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._derivatives.tangents import Tangents, is_zero
from .._diagnostics.smoothness import cases
from .._lattices.selection import Selection
from .._noise.noise import Noise, fixed_white_noise
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import Sweep
from .._symbolic.graph.expr import Exprs, expr_array
from .._symbolic.graph.fields import Reduction
from .._symbolic.tracing.coefficient import Coefficient
from .average import Sampler
from .observable import PathObservable, path_sweep

_PILOT_PATHS = 16
_MOST_HALVINGS = 8
_SHORT = 1e-5  # of the spread; truncation and rounding are then both near 1e-10


def may_jump(f: PathObservable) -> bool:
    needed = f.definitions.needed_by(f.inputs)
    inner = (each for each in map(f.definitions.table.get, needed) if isinstance(each, Reduction))
    return any(any(cases(root, needed)) for root in (*f.exprs.flat, *(r.field for r in inner)))


def _ends(tangents: Tangents, f: PathObservable, exprs: Exprs, steps: Array) -> Sweep:
    """Gives graphs of the path moved up and down, shaped (path, 2, direction, *nodes.shape)."""
    fields, d = tangents.fields(), len(tangents.model.x)
    last = expr_array([state.variable for state in fields[-d * (1 + len(steps)) :]])
    x, y = last[:d], last[d:].reshape(d, -1)
    paths = [x + y[:, k] * (side * h) for side in (1, -1) for k, h in enumerate(steps.tolist())]
    definitions, moved = f.definitions.along(exprs, paths, last)
    ends = expr_array(moved).reshape(2, len(steps), *exprs.shape)
    return path_sweep(tangents.model, fields, definitions, ends)


def _pilot(model: Model) -> Model:
    return model.with_noise(fixed_white_noise(model.lattice, _PILOT_PATHS, model.noise.dim))


def _least_ratios(spreads: Array, moves: Array) -> Array:
    """Per direction, the step that moves one of the quantities, the last axis, by its spread."""
    with np.errstate(all="ignore"):
        ratios = spreads / np.sqrt(np.square(moves).mean(axis=0))
    return np.where(ratios > 0, ratios, np.inf).min(axis=-1)


def _share(model: Model) -> float:
    return 1 / math.sqrt(min(len(axis) - 1 for axis in model.lattice.nodes.axes.values()))


def _short_of_the_data(tangents: Tangents, f: PathObservable, units: Array) -> Array:
    """An extreme is often on the data. No secant should carry that value across a jump of f."""
    labels = [case for root in f.exprs.flat for case in cases(root, list(f.inputs))]
    if not labels or not f.has_extremes:
        return units
    model, zero = tangents.model, Coefficient(expr_array(np.zeros(len(tangents.model.x))), "")
    still = tangents.on(
        model.with_equation(sigma=expr_array(np.zeros(model.sigma.shape)), drift=zero)
    )
    moving = np.array([not is_zero(change.data) for change in tangents.changes])
    for _ in range(_MOST_HALVINGS * moving.any()):
        up, down = _ends(still, f, expr_array(labels), units / 2)(model.noise[:1], Run(1))[0]
        if not (crossing := moving & (up != down).any(axis=1)).any():
            break
        units = units / (1 + crossing)
    return units


@dataclass(frozen=True)
class PathSecants:
    f: PathObservable
    units: Array  # per direction, the step that moves the path by about its spread
    wide: bool

    @classmethod
    def of(cls, tangents: Tangents, f: PathObservable) -> PathSecants:
        """The steps come from fixed paths, so they are the same for every seed."""
        model, count = _pilot(tangents.model), len(tangents.changes)
        pilot, d, axes = tangents.on(model), len(model.x), model.lattice.nodes
        first, second = (axis[:: len(axis) // -8] for axis in axes.axes.values())
        some = axes.product(first, second, "")
        y = model.sweeps.values_at(pilot.fields(), some, (d, count))(model.noise, Run(1))
        units = _least_ratios(
            tangents.linear.rules.probes.scale, y.reshape(-1, d, count).swapaxes(1, 2)
        )
        units = np.where(units < np.inf, units, 1)
        if wide := may_jump(f):
            steps = units * _share(model)
            up, down = _ends(pilot, f, f.inputs, steps)(model.noise, Run(1)).swapaxes(0, 1)
            spreads = (up + down).std(axis=0) / 2
            spreads *= spreads > 1e-9 * np.abs(up).max(axis=0)
            units = np.minimum(units, _least_ratios(spreads, (up - down) / (2 * steps[:, None])))
            units = _short_of_the_data(pilot, f, units)
        return cls(f, units, wide)

    def sampler(self, tangents: Tangents, nodes: Selection) -> Sampler:
        steps = self.units * (_share(tangents.model) if self.wide else _SHORT)
        read = _ends(tangents, self.f, self.f.exprs.ravel(), steps)

        def draw(batch: Noise, run: Run) -> Array:
            up, down = read(batch, run).transpose(1, 0, 3, 2)
            return ((up - down) / (2 * steps)).reshape(batch.paths, *nodes.shape, -1, len(steps))

        return Sampler(
            draw, 8 * len(steps) * (self.f.exprs.size + len(self.f.inputs)), extremes=True
        )
