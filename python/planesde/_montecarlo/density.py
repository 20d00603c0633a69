"""The density of the solution at a node.

Without its drift the solution is Gaussian. Its density at y is that Gaussian's, times the mean
Girsanov weight of the driftless paths that end at y. A shift of the noise pins every path there.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._api.models import AnyEquation, AnyNoise, SchemeName, model_of
from .._base.checks import AccuracyWarning, Array, brief, finite_array, warn
from .._base.labels import in_order
from .._base.run import Run
from .._diagnostics.grid_error import grid_error
from .._diagnostics.inspection import verify_traces_on_pilot
from .._engine.cell_inputs import supplied
from .._engine.moments import RunningMoments
from .._lattices.selection import Index, Point, Selection, single
from .._noise.layout import layout_of
from .._noise.noise import Noise, with_supplied
from .._results.density import Density
from .._schemes.green import green_function
from .._schemes.model import Model
from .._symbolic.graph.expr import ONE, Expr, expr_array, substitute, variable
from .._symbolic.graph.variables import AREA
from .average import Sampler, average
from .girsanov import driftless, inverse_diffusion, log_weight, pilot, shift, too_skew

_TOGETHER = 16  # points of one sweep; more would leave the cache
_INSTEAD = "Use sample, and draw its histogram with .plot()."
_ROUNDING = 1e-13  # of a weight that is the same on all paths
_HUGE = 1e50
_FEWEST = 30  # effective paths, if the weights are uneven


@dataclass(frozen=True)
class _Pinning:
    """Without the drift, X(target) = `mean` + Σ k σ ΔW, where Σ k² area is `variance`."""

    model: Model
    target: Index
    mean: Array
    variance: float
    k: Array | None  # None if it is the model's gain in every cell before the target

    @classmethod
    def of(cls, model: Model, target: Index) -> _Pinning:
        still = model.with_equation(sigma=expr_array(np.zeros(model.sigma.shape)))
        mean = still.sweeps.values_at(driftless(still), single(target), model.x.shape)(
            model.noise[:1], Run(1)
        )
        k, areas = green_function(model, target), model.lattice.areas
        if k is None:
            variance = model.geometry.green_factor**2 * areas[: target[0], : target[1]].sum()
        else:
            variance = (k * k * areas).sum()
            layout_of(model.lattice).to_sweep_order(k[None])
        if not variance > 0:
            raise ValueError(
                f"At {model.lattice.nodes.spell(target)} the solution is given by the data, so it "
                "has no density. Take a node that the noise reaches."
            )
        return cls(model, target, mean[0], float(variance), k)

    def log_gaussian(self, points: Array) -> Array:
        sigma = np.reshape([expr.value for expr in self.model.sigma.flat], self.model.sigma.shape)
        root = np.linalg.qr(sigma.T)[1].T * math.sqrt(2 * self.variance)
        z = np.linalg.solve(root, (points - self.mean).T)
        return -np.square(z).sum(axis=0) - np.log(np.abs(np.diag(root)) * math.sqrt(math.pi)).sum()

    @property
    def _k(self) -> Expr:
        return (
            ONE * self.model.geometry.green_factor if self.k is None else supplied("response", 1)[0]
        )

    def _with_k(self, noise: Noise) -> Noise:
        return noise if self.k is None else with_supplied(noise, {"response": self.k[..., None]})

    def second_moment(self, threads: int | None) -> float:
        """About E w² of the weights, as in weights.py. Pinning removes the drift's part along k."""
        model, push = self.model, shift(self.model)
        terms = expr_array([push @ push, *push * expr_array(self._k)]) * expr_array(
            model.geometry.cell_area
        )
        sums = model.sweeps.sums_over_past(
            model.solution(expr_array(model.drift * 2)), terms, single(self.target)
        )
        try:
            found = sums(self._with_k(pilot(model.noise)), Run(threads))[1]
        except FloatingPointError:
            return _HUGE
        energies = found[:, 0] - np.square(found[:, 1:]).sum(axis=1) / self.variance
        return float(np.exp(np.minimum(energies, math.log(_HUGE))).mean())

    def sampler(self, points: Array) -> Sampler:
        """The logarithms of the samples, shaped (path, point)."""
        model, d, nodes = self.model, len(self.model.x), single(self.target)
        pull, ramp = self._k * (1 / self.variance), variable("ramp")
        fields = [
            *driftless(model),
            *model.unknowns(
                "weight", expr_array([ramp]), [pull * AREA * model.geometry.green_factor], 0
            ),
        ]
        inverse, (term,) = inverse_diffusion(model, "density", _INSTEAD), log_weight(model)
        terms = []
        for point in points:
            gap = expr_array(point) - supplied("end", d)
            noise = model.dw + inverse @ gap * expr_array(pull * model.geometry.cell_area)
            moved = zip(
                [*model.x, *model.dw], [*model.x + gap * expr_array(ramp), *noise], strict=True
            )
            terms += substitute([term], dict(moved))
        ends, gaussian = (
            model.sweeps.values_at(driftless(model), nodes, (d,)),
            self.log_gaussian(points),
        )
        parts = np.array_split(expr_array(terms), -(-len(terms) // _TOGETHER))
        summers = [model.sweeps.sums_over_past(fields, part, nodes) for part in parts]

        def draw(batch: Noise, run: Run) -> Array:
            batch = with_supplied(self._with_k(batch), {"end": ends(batch, run)[:, None, None]})
            return np.concatenate([sums(batch, run)[1] for sums in summers], axis=1) + gaussian

        return Sampler(draw, 4 * len(points) + d, 1 + len(parts), extremes=True)


def _over(logarithms: Sampler, units: Array) -> Sampler:
    """The samples in units that are given by their logarithms, so that no square underflows."""
    return dataclasses.replace(
        logarithms, draw=lambda batch, run: np.exp(logarithms.draw(batch, run) - units)
    )


def _checked_points(x: ArrayLike, shape: tuple[int, ...]) -> Array:
    points = np.array(
        finite_array("x", in_order("x", x, ("point", "component")) if np.ndim(x) == 2 else x)
    )
    if shape == (1,) and points.shape[-1:] != shape:
        points = points[..., None]
    if points.size == 0 or (shape and points.shape[-1:] != shape):
        wanted = f"have the {shape[0]} components on its last axis" if shape else "not be empty"
        raise ValueError(f"x must {wanted}, but it is {brief(x)} with the shape {points.shape}.")
    return points


def _warn_if_degenerate(stats: RunningMoments, points: Array, expected: float) -> bool:
    """A sample without the heavy weights looks even, so their `expected` mean square counts."""
    with np.errstate(all="ignore"):
        second = np.nan_to_num(1 + stats.moments[1] / stats.count / stats.mean**2, nan=stats.count)
    second = np.maximum(second, expected * (expected > _FEWEST))
    few = (second > 3) & (stats.count < _FEWEST * second)
    if not (bad := too_skew(second, stats.count) | few).any():
        return False
    nearest = points[bad][np.argmin(second[bad])].squeeze()
    warn(
        f"At {bad.sum()} of the {len(bad)} points, such as x = {brief(nearest)}, the density rests "
        f"on about {max(stats.count / second[bad].max(), 1):.0f} of the {stats.count} paths, so it "
        "and its standard error may be far too small. The drift is strong there beside the noise. "
        "Take more paths, or use sample.",
        AccuracyWarning,
    )
    return True


def density(
    sde: AnyEquation,
    sheet: AnyNoise,
    x: ArrayLike,
    *,
    at: Point | None = None,
    scheme: SchemeName | None = None,
    check_grid: bool = True,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Density:
    """The density of the solution at each `x`, as an Estimate with `.x` and `.plot()`.

    `at` is one node, by default as in `expectation`. For a system, `x` has the components on its
    last axis. There is no bandwidth, the drift may jump, and all points share their noise.

    It needs white noise and a constant, invertible diffusion. It warns where the drift is so strong
    that a few paths carry the estimate.
    """
    model = model_of(sde, sheet, scheme)
    inverse_diffusion(model, "density", _INSTEAD)
    given_points, target = _checked_points(x, model.equation.shape), model.lattice.target(at)
    points, nodes = given_points.reshape(-1, len(model.x)), model.lattice.select_or_default(at)
    verify_traces_on_pilot(model, threads)
    logarithms = (pinning := _Pinning.of(model, target)).sampler(points)
    units = logarithms.draw(model.noise[:8], Run(threads)).max(axis=0)
    stats = average(_over(logarithms, units), model.noise, threads, progress, executor)

    def question(other: Model, chosen: Selection) -> Sampler:
        return _over(_Pinning.of(other, chosen.last).sampler(points), units)

    scale, bias = np.exp(units), np.full(len(points), np.nan)
    stderr = np.maximum(stats.stderr, _ROUNDING * (1 + np.abs(units)) * stats.mean)
    if not _warn_if_degenerate(stats, points, pinning.second_moment(threads)) and check_grid:
        bias = grid_error(
            model, question, nodes, stats.mean, stderr, threads, executor, units=scale
        )
    shape = given_points.shape[: given_points.ndim - len(model.equation.shape)]
    parts = ((each * scale).reshape(shape) for each in (stats.mean, stderr, bias))
    mean, error, off = (each if shape else float(each) for each in parts)
    place = tuple(map(float, nodes.coords.values()))
    info = model.record("density") | {"at": place, "symbol": model.equation.symbol}
    return Density(mean, error, stats.count, info, off, given_points)
