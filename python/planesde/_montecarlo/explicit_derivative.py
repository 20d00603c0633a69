"""The part of a derivative that comes from a parameter θ in f itself:

    d/dθ E f(X(θ), θ) = (the part through X) + E ∂f/∂θ.

It is sampled as the central difference (f(X, θ + h) - f(X, θ - h)) / 2h, on the same path X.

The step h is very short, unless θ moves a jump of f, as in x > θ. The difference then moves the
jump by a share of the solution's spread, which shrinks with the grid as in path_derivative.py. Its
error is thus part of the grid's, and is estimated with it.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._derivatives.jumps import piece_labels
from .._lattices.selection import Selection
from .._noise.noise import Noise, fixed_white_noise
from .._schemes.model import Model
from .._symbolic.graph.expr import Expr, Exprs, depends, expr_array, postorder
from .._symbolic.graph.fields import Reduction
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.singularities import singularities
from .._symbolic.graph.variables import parameter
from .average import Sampler
from .observable import Observable, PathObservable
from .path_derivative import NEGLIGIBLE, PILOT_PATHS, SHORT, cell_share
from .samplers import direct

_MOST_DOUBLINGS = 50  # A step of θ / 2⁵⁰ is rounding, and beside 2⁵⁰ θ the value itself is.


def _switching_functions(
    roots: Iterable[Expr], moved: list[Expr], jumping: list[Expr]
) -> list[Expr]:
    """List the φ at whose zeros the `roots` jump, as far as they read the `moved` variables.

    A φ that jumps itself, or reads one of the `jumping` variables, tells nothing new.
    """
    names = frozenset(each.payload for each in moved)
    found = (each for expr in postorder(roots) for each in singularities(expr, names))
    return [
        each.switching
        for each in found
        if each.kind == "jump"
        and not any(piece_labels(each.switching, moved))
        and not depends([each.switching], jumping)
    ]


def _moved_jumps(f: Observable, name: str) -> Iterator[Expr]:
    """Yield a number for each jump of f that the parameter moves: φ, or its mean over the nodes."""
    moved = [parameter(name)]
    jumping: list[Expr] = []
    if isinstance(f, PathObservable):
        definitions = f.definitions
        for variable in definitions.needed_by(f.inputs):
            each = definitions.table[variable]
            if not isinstance(each, Reduction) or not depends([each.field], moved):
                continue
            inside = _switching_functions([each.field], moved, jumping)
            for phi in inside:
                axes = definitions.axes([phi])
                if axes and not definitions.read_by([phi]):
                    raise ValueError(
                        f"{name} moves a jump of f in the coordinates. Noise does not smooth that, "
                        "so f has no derivative on a grid. Use a ramp: np.clip or np.tanh in place "
                        "of a step."
                    )
                yield definitions.define(Reduction("mean", phi, axes)) if axes else phi
            if inside or depends([each.field], jumping):
                jumping.append(variable)
            moved.append(variable)
    yield from _switching_functions(f.exprs.flat, moved, jumping)


@dataclass(frozen=True)
class CentralDifference:
    """The difference of f in one parameter.

    Attributes:
        f: In it this parameter is a variable, and all others are numbers.
        gauges: The numbers whose spread sets the step: the φ of any jumps, and else f itself.
        moves_jump: Whether the step must be wide.
        unit: The step that moves a gauge by about its spread; see `calibrated`.
    """

    f: Observable
    name: str
    value: float
    gauges: Exprs
    moves_jump: bool
    unit: float

    @classmethod
    def of(cls, f: Observable, name: str) -> CentralDifference:
        """Analyse f, or raise a ValueError if its mean need not have a derivative."""
        theta, value = parameter(name), f.coefficient.params[name]
        if f.coefficient.callback is not None:
            raise ValueError(
                f"f runs through a callback, so it is not known how it changes with {name}. Write "
                "it with NumPy operations, or compare with_params on one sheet."
            )
        jumps = list(_moved_jumps(f, name))
        cases = [phi for phi in jumps if phi.free == theta.free]
        if cases and not evaluate(cases, {theta: value}).all():
            raise ValueError(
                f"f switches from one case to another at {name} = {value:g}, so it need not have a "
                "derivative there. Take a value beside it."
            )
        moves_jump = len(cases) < len(jumps)
        gauges = expr_array(jumps if moves_jump else [*f.exprs.flat, *cases])
        return cls(f, name, value, gauges, moves_jump, abs(value) or 1.0)

    def _at(self, exprs: Exprs, steps: Iterable[float]) -> Observable:
        return self.f.at_values(exprs, [{self.name: self.value + h} for h in steps])

    def _is_within_spread(self, pilot: Model, nodes: Selection, h: float) -> bool:
        """Tell whether the steps ±h move no gauge by more than its spread over the pilot's paths.

        A gauge with no spread at any node may move by its size, and one that is 0 is not judged.
        """
        sampler = direct(pilot, self._at(self.gauges, (0, h, -h)), nodes)
        samples = sampler.draw(pilot.noise, Run(1)).reshape(PILOT_PATHS, -1, 3, self.gauges.size)
        centre = samples[:, :, 0]
        with np.errstate(all="ignore"):
            moves = np.sqrt(np.square(samples - centre[:, :, None]).mean(axis=0)).max(axis=1)
            sizes, spreads = np.abs(centre).max(axis=0), centre.std(axis=0)
        varies = spreads > NEGLIGIBLE * sizes
        allowed = np.where(varies, spreads, np.where(varies.any(axis=0), 0, sizes))
        return bool((np.isfinite(moves) & ((moves <= allowed) | (allowed == 0))).all())

    def calibrated(self, model: Model, nodes: Selection) -> CentralDifference:
        """Double or halve the unit to the largest step that is within the spread at the `nodes`.

        That is found on fixed paths, so it is the same for every seed.
        """
        pilot = model.with_noise(fixed_white_noise(model.lattice, PILOT_PATHS, model.noise.dim))
        is_short = self._is_within_spread(pilot, nodes, self.unit)
        step = self.unit
        for _ in range(_MOST_DOUBLINGS):
            before, step = step, step * (2 if is_short else 0.5)
            if self._is_within_spread(pilot, nodes, step) != is_short:
                return dataclasses.replace(self, unit=min(before, step))
        if is_short:  # The pilot shows no effect of the parameter.
            return self
        raise ValueError(
            f"f is not finite on both sides of {self.name} = {self.value:g}, so it has no "
            "derivative there. Take a value inside its domain."
        )

    def sampler(self, model: Model, nodes: Selection) -> Sampler:
        """Return the sampler of the difference, shaped (path, *nodes.shape, entry of f)."""
        h = self.unit * (cell_share(model) if self.moves_jump else SHORT)
        ends = direct(model, self._at(self.f.exprs.ravel(), (h, -h)), nodes)

        def draw(batch: Noise, run: Run) -> Array:
            values = ends.draw(batch, run)
            return np.asarray((values[..., 0, :] - values[..., 1, :]) / (2 * h))

        return dataclasses.replace(ends, draw=draw)
