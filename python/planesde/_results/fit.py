"""Parameters that were fitted to data."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.checks import Array, probability
from .field import Field
from .optional import axes_for
from .result import Result
from .table import html_table, with_error

_SMOOTH_DROP = 1.92  # This is z² / 2 at z = 1.96, where a smooth parameter's 95% interval ends.

# A bias is printed if it exceeds this share of the standard error, and so many times its own noise.
_NOTABLE_BIAS = 0.5
_BIAS_NOISES = 3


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
    infinite standard error, and one that is fixed has none. With method="indirect" every parameter
    has a standard error, and there is no likelihood.

    `bias` is a dictionary too. It holds the estimated error of the scheme: the fitted value less
    that of the equation, or for the place of a jump its typical size. `residuals` holds each cell's
    increment less its mean, in standard deviations, at the node that the cell predicts. For
    method="indirect" they are those of the auxiliary model, the diamond scheme fitted to the cells.
    `measurement_error` is the standard deviation of the errors on the values, given or estimated.
    """

    params: dict[str, float]
    stderr: dict[str, float]
    covariance: Array
    log_likelihood: float
    profiles: dict[str, Array]
    info: dict[str, Any]
    bias: dict[str, float] = field(default_factory=dict, kw_only=True)
    residuals: Field | None = field(default=None, kw_only=True)
    measurement_error: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "bias", dict.fromkeys(self.params, math.nan) | self.bias)

    def of(self, sde: Any) -> Fit:
        """Attach the fitted equation, which is no field and is not saved, and return the fit."""
        vars(self)["_sde"] = sde
        return self

    @property
    def sde(self) -> Any:
        """The equation with the fitted parameters. It starts as the data does."""
        if "_sde" not in vars(self):
            raise AttributeError("A file holds no functions. Use sde.with_params(**fit.params).")
        return vars(self)["_sde"]

    def interval(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Confidence intervals. That of the place of a jump comes from its profile.

        They keep to the bounds of the fit, and leave out the `bias`.
        """
        from scipy.special import ndtri

        z = float(ndtri((1 + probability("level", level)) / 2))
        intervals = {}
        for name, value in self.params.items():
            if name in self.profiles:
                intervals[name] = jump_interval(self.profiles[name], level, len(self.profiles))
            else:
                intervals[name] = value - z * self.stderr[name], value + z * self.stderr[name]
        for name, (low, high) in self.info.get("bounds", {}).items():
            if np.isfinite(intervals[name]).all():  # A bound tells nothing that the data does not.
                intervals[name] = max(intervals[name][0], low), min(intervals[name][1], high)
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
        if error == math.inf:
            return f"{value:.6g}   not determined by the data"
        if error == 0:
            is_held = name in self.info.get("fixed", ())
            return f"{value:.6g}   {'held fixed' if is_held else 'fixed by values without noise'}"
        remarks = ["at its bound"] if value in self.info.get("bounds", {}).get(name, ()) else []
        notable = max(_NOTABLE_BIAS, _BIAS_NOISES * self.info.get("bias_noise", 0))
        if abs(self.bias[name]) > notable * error:
            remarks.append(f"error of the scheme about {self.bias[name]:+.2g}")
        return f"{with_error(value, error)}   {'; '.join(remarks)}".rstrip()

    @property
    def _title(self) -> str:
        count = self.info["paths"]
        title = f"Fit to {count} {'path' if count == 1 else 'paths'} of {self.info['grid']}"
        if self.method == "indirect":
            return f"{title}, by indirect inference with the seed {self.seed}"
        return title

    @property
    def _notes(self) -> list[str]:
        notes = []
        if (error := self.info.get("measurement_error_stderr")) is not None:
            notes.append(f"measurement error {with_error(self.measurement_error, error)}")
        if not math.isnan(self.log_likelihood):
            notes.append(f"log-likelihood {self.log_likelihood:.2f}")
        if start := self.info.get("start"):
            notes.append(
                f"The fitted equation has {start} start, in place of the one that was given."
            )
        return notes

    def _repr_html_(self) -> str:
        rows = [["parameter", "estimate"], *([name, self._spell(name)] for name in self.params)]
        return html_table(self._title, rows, self._notes)

    def __repr__(self) -> str:
        width = max(map(len, self.params))
        rows = [f"{name:>{width}} = {self._spell(name)}" for name in self.params]
        return "\n".join([self._title, *rows, *self._notes])

    def plot_residuals(self, ax: Any = None, *, path: int = 0, component: int = 0) -> Any:
        """Draw the residuals, and return three axes.

        They hold a map of one path, the quantiles of all paths against the normal ones, and the
        correlations of neighbours beside those that the model expects.
        """
        from .residual_plots import draw_residuals

        if self.residuals is None:
            raise ValueError("This fit was saved by a release that kept no residuals. Fit again.")
        return draw_residuals(self.residuals, self.info, axes_for(ax, 3), path, component)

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
