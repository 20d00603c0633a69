"""Regularisation by noise: which solutions survive as the noise fades."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._api.models import euler_model
from .._base.checks import Array, finite_list, integer
from .._base.run import Run
from .._engine.moments import RunningMoments
from .._equations.sde import SDE
from .._montecarlo.average import Sampler, collect, require_independent
from .._noise.noise import Noise
from .._noise.sheet import Sheet
from .._results.table import Column
from .._schemes.sweeps.sweeper import Sweep
from .._symbolic.graph.expr import expr_array
from ._study import Study

_NUDGE = 1e-12  # x0 is moved by so much, relative to its size if that exceeds 1.
_NEAR = 0.1  # A value is near a solution within this share of the gap between the nudged ones.


@dataclass(frozen=True, eq=False, repr=False)
class SmallNoise(Study):
    """`values` holds X at the far corner, shaped (path, level).

    Without noise the scheme gives `unperturbed`, and `lower` and `upper` from x0 nudged down and up
    by 1e-12. If they differ, the equation without noise has several solutions. It may have
    several if they agree, too: the scheme can be too slow to leave one.
    """

    levels: Array
    values: Array
    lower: float
    unperturbed: float
    upper: float
    info: dict[str, Any]

    _title = "X at the far corner as the noise fades"

    @property
    def _branches(self) -> dict[str, float]:
        """The three solutions without noise by their names, or nothing if they agree."""
        if self.upper == self.lower:
            return {}
        return {"lower": self.lower, "unperturbed": self.unperturbed, "upper": self.upper}

    def _columns(self) -> list[Column]:
        samples = {"E X": self.values, "E|X − unperturbed|": np.abs(self.values - self.unperturbed)}
        for name, value in self._branches.items():
            near = np.abs(self.values - value) <= _NEAR * abs(self.upper - self.lower)
            samples[f"near {name}"] = near.astype(float)
        statistics = {heading: RunningMoments.of(each, 1) for heading, each in samples.items()}
        columns = [Column(heading, each.mean, each.stderr) for heading, each in statistics.items()]
        return [Column("level", self.levels), *columns]

    def _notes(self) -> list[str]:
        if not self._branches:
            return [
                f"Without noise, on this grid: X = {self.unperturbed:.4g}, also from a nudged x0.",
                "The equation may still have other solutions, which no grid can rule out.",
            ]
        listed = ", ".join(f"{name} {value:.4g}" for name, value in self._branches.items())
        return [f"Without noise, on this grid: {listed}.", "Near: within a tenth of upper − lower."]

    def _draw(self, panel: int, ax: Any) -> None:
        marks = self._branches or {"unperturbed": self.unperturbed}
        faint = np.r_[self.values[:, self.levels.argmin()], list(marks.values())]
        reach = 0.6 * np.ptp(faint) or 1.0
        bins = np.linspace(faint.min() - reach, faint.max() + reach, 71)
        for scale, column in zip(self.levels, self.values.T, strict=True):
            density = np.histogram(column, bins)[0] / (len(column) * (bins[1] - bins[0]))
            ax.stairs(density, bins, lw=1.5, label=f"noise × {scale:g}")
        for k, value in enumerate(marks.values()):
            ax.axvline(value, color="black", ls=":", lw=1, label=None if k else "without noise")
        ax.set(xlabel="X at the far corner", ylabel="density", title="The law as the noise fades")
        ax.set_ylim(top=1.45 * ax.get_ylim()[1])  # This leaves room for the legend.
        ax.legend(fontsize="small", ncols=2, loc="upper center", framealpha=1)


def small_noise(
    sde: SDE,
    sheet: Sheet,
    levels: Sequence[float],
    *,
    component: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> SmallNoise:
    """The law of one component of X at the far corner, with the diffusion scaled by each level.

    It keeps one number for each path and level.
    """
    model = euler_model(sde, sheet)
    scales = finite_list("levels", levels)
    require_independent(model.noise, "This study")
    if (scales < 0).any():
        raise ValueError(f"levels must not be negative, but one is {scales.min():g}.")
    component = integer("component", component, least=0, most=len(model.x) - 1)
    corner = model.lattice.select_or_default(None)

    def sweep_for(scale: float, nudge: float) -> Sweep:
        """Return the sweep of X at the far corner, with σ scaled and x0 nudged."""
        # The components move by different amounts, so as not to slide along a jump in x[0] - x[1].
        k = np.arange(len(model.x))
        apart = np.exp(-np.abs(k - component) - k / 7)
        shift = nudge * apart * np.maximum(1, np.abs(model.data.start))
        data = [*model.equation.initial.exprs.ravel() + shift]
        scaled = model.with_equation(sigma=expr_array(model.sigma * scale))
        pairs = zip(scaled.solution(model.drift), data, strict=True)
        nudged = [dataclasses.replace(unknown, data=x0) for unknown, x0 in pairs]
        return model.sweeps.values_at(nudged, corner, model.x.shape)

    sweeps = [sweep_for(scale, 0) for scale in scales.tolist()]

    def draw(batch: Noise, run: Run) -> Array:
        return np.stack([sweep(batch, run)[:, component] for sweep in sweeps], axis=1)

    sampler = Sampler(draw, len(scales) + len(model.x), len(scales))
    values = collect(sampler, model.noise, threads, progress, executor)
    far_below, lower, unperturbed, upper, far_above = (
        float(sweep_for(0, nudge * _NUDGE)(model.noise[:1], Run(threads))[0, component])
        for nudge in (-1000, -1, 0, 1, 1000)
    )
    # A gap that closes with the nudge is continuous dependence on x0, and no second solution.
    if abs(upper - lower) <= 0.05 * abs(far_above - far_below):
        lower = upper = unperturbed
    return SmallNoise(scales, values, lower, unperturbed, upper, model.record("small_noise"))
