"""Parameters that were fitted to data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, probability
from .optional import axes_for
from .result import Result
from .table import html_table, with_error

_SMOOTH_DROP = 1.92  # This is z² / 2 at z = 1.96, where a smooth parameter's 95% interval ends.


def jump_drop(level: float, places: int) -> float:
    """Return how far below its maximum the log-likelihood may be at the true places of jumps.

    On each side of a true place the log-likelihood ratio is a Brownian motion with a drift, whose
    maximum is exponential with mean 1. The two sides are independent, so the larger maximum stays
    below d with the probability (1 - exp(-d))². That is the confidence `level` for

        d = -log(1 - √level).

    Each further one of the `places` adds 2, an allowance that is measured and not derived.
    """
    return -math.log(1 - math.sqrt(level)) + 2 * (places - 1)


def jump_interval(profile: Array, level: float, places: int) -> tuple[float, float]:
    """Return the confidence interval for the place of a jump, one of so many `places`.

    `profile` has a row of the places that were tried, and a row of their log-likelihoods less the
    greatest. The interval covers all that lie within `jump_drop` of it, and ends at the next places
    that were tried and ruled out, or at infinity.
    """
    tried, heights = profile
    inside = np.flatnonzero(heights >= -jump_drop(level, places))
    first, last = inside[0], inside[-1]
    low = tried[first - 1] if first > 0 else -np.inf
    high = tried[last + 1] if last + 1 < len(tried) else np.inf
    return float(low), float(high)


def _draw_profile(ax: Any, profile: Array, depth: float) -> None:
    """Draw the log-likelihood of a jump's place, around where it is within `depth` of its top."""
    tried, heights = profile
    near = np.flatnonzero(heights > -depth)
    ax.plot(tried, heights, marker=".")
    low, high = tried[near[[0, -1]]]
    margin = (high - low) / 2 or np.abs(np.delete(tried, near) - low).min(initial=1)
    ax.set_xlim(low - margin, high + margin)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """`params` and `stderr` are dictionaries, and `covariance` is a matrix in their order.

    The place of a jump has NaN for a standard error. `profiles` holds the places that were tried,
    over their log-likelihoods less the greatest. A parameter that the data cannot tell has an
    infinite standard error, and one that the axes fix has none.
    """

    params: dict[str, float]
    stderr: dict[str, float]
    covariance: Array
    log_likelihood: float
    profiles: dict[str, Array]
    info: dict[str, Any]

    def of(self, sde: Any) -> Fit:
        """Attach the fitted equation, which is no field and is not saved, and return the fit."""
        vars(self)["_sde"] = sde
        return self

    @property
    def sde(self) -> Any:
        """The equation with the fitted parameters."""
        if "_sde" not in vars(self):
            raise AttributeError("A file holds no functions. Use sde.with_params(**fit.params).")
        return vars(self)["_sde"]

    def interval(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Confidence intervals. That of the place of a jump comes from its profile."""
        from scipy.special import ndtri

        z = float(ndtri((1 + probability("level", level)) / 2))
        intervals = {}
        for name, value in self.params.items():
            if name in self.profiles:
                intervals[name] = jump_interval(self.profiles[name], level, len(self.profiles))
            else:
                intervals[name] = value - z * self.stderr[name], value + z * self.stderr[name]
        return intervals

    def _spell(self, name: str) -> str:
        """Write a parameter with its uncertainty. Any remark follows after three spaces."""
        value, error = self.params[name], self.stderr[name]
        if name in self.profiles:
            low, high = self.interval()[name]
            # Two digits of the interval's width are shown.
            width = min(high - low, abs(value) or 1)
            digits = 2 + max(math.ceil(math.log10(max(abs(value), width) / width)), 0)
            ends = f"{low:.{digits}g} to {high:.{digits}g}"
            return f"{value:.{digits}g}   the place of a jump; 95% interval {ends}"
        if error in (0, math.inf):
            return f"{value:.6g}   {'not determined by the data' if error else 'fixed by the axes'}"
        return with_error(value, error)

    @property
    def _title(self) -> str:
        return f"Fit to {self.info['paths']} paths of {self.info['grid']}"

    def _repr_html_(self) -> str:
        rows = [["parameter", "estimate"], *([name, self._spell(name)] for name in self.params)]
        return html_table(self._title, rows, [f"log-likelihood {self.log_likelihood:.2f}"])

    def __repr__(self) -> str:
        width = max(map(len, self.params))
        rows = [f"{name:>{width}} = {self._spell(name)}" for name in self.params]
        return "\n".join([self._title, *rows, f"log-likelihood {self.log_likelihood:.2f}"])

    def plot(self, ax: Any = None) -> Any:
        """Draw the log-likelihood around each parameter, and return an array of axes.

        For the place of a jump that is the searched profile, and else the fitted parabola.
        """
        axes = axes_for(ax, len(self.params))
        for (name, value), each in zip(self.params.items(), axes, strict=False):
            error = self.stderr[name]
            drop = _SMOOTH_DROP
            if name in self.profiles:
                drop = jump_drop(0.95, len(self.profiles))
                _draw_profile(each, self.profiles[name], 4 * drop)
            elif 0 < error < math.inf:
                z = np.linspace(-4, 4, 81)
                each.plot(value + z * error, -z * z / 2)
            else:
                each.plot(value, 0, marker="o")
            each.axhline(-drop, color="grey", linestyle="--", label="95% interval")
            each.set(
                xlabel=name,
                ylim=(-4 * drop, drop / 2),
                title=f"{name} = {self._spell(name)}".split("   ")[0],
            )
            each.locator_params(axis="x", nbins=5)
        axes[0].set_ylabel("log-likelihood, less its maximum")
        axes[0].legend(loc="lower center")
        return axes
