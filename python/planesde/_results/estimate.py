"""A Monte Carlo answer with its error bar."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.checks import probability
from .result import Result
from .table import html_table, with_error

_MATTERS = 0.5  # of the standard error
_MOST_ROWS = 24
_ROUNDING = 1e-12  # of the mean


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """`mean`, `stderr` and `bias` are numbers, or arrays with the axes of `at` and then those of f.

    The standard error covers sampling, and is NaN for one path. `bias` is the estimated size of the
    grid's error, or NaN where that was not estimated.
    """

    mean: Any
    stderr: Any
    paths: int
    info: dict[str, Any] = field(default_factory=dict)
    bias: Any = math.nan

    def __post_init__(self) -> None:
        if np.shape(self.bias) != np.shape(self.mean):
            object.__setattr__(self, "bias", np.full(np.shape(self.mean), self.bias))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The confidence interval (low, high): Student's, widened on both sides by the bias."""
        from scipy.special import stdtrit

        level = probability("level", level)
        independent = min(self.paths, self.info.get("replicates", self.paths))
        freedom = self.info.get("degrees_of_freedom", independent - 1)
        half = float(stdtrit(freedom, (1 + level) / 2)) * self.stderr + np.fmax(self.bias, 0)
        half = half if np.ndim(half) else float(half)
        return self.mean - half, self.mean + half

    def __float__(self) -> float:
        return float(self.mean)

    def __format__(self, spec: str) -> str:
        return f"{self.mean:{spec}} ± {self.stderr:{spec}}" if spec else repr(self)

    def __repr__(self) -> str:
        with np.errstate(all="ignore"):
            texts = np.frompyfunc(with_error, 2, 1)(self.mean, self.stderr)
        if not isinstance(texts, str):
            texts = np.array2string(texts, separator=", ", formatter={"all": str})
        return f"{texts}{grid_note(self.bias, self.stderr, self.mean)}"

    def _entry(self, index: tuple[int, ...]) -> str:
        return str(list(index))

    def _repr_html_(self) -> str:
        """Of many entries it shows the first and the last few."""
        mean, stderr, bias = (np.ravel(each) for each in (self.mean, self.stderr, self.bias))
        count, half, shape = len(mean), _MOST_ROWS // 2, np.shape(self.mean)
        rows = [["entry", "mean ± standard error", "grid error"]]
        for k in (
            range(count)
            if count <= _MOST_ROWS
            else [*range(half), None, *range(count - half, count)]
        ):
            if k is None:
                rows.append(["⋮"] * 3)
                continue
            entry = self._entry(tuple(map(int, np.unravel_index(k, shape))))
            error = "not estimated" if np.isnan(bias[k]) else f"{bias[k]:.2g}"
            rows.append([entry, with_error(mean[k], stderr[k]), error])
        title = (
            f"E {self.info['f']}"
            if "f" in self.info
            else str(self.method or "estimate").capitalize()
        )
        title = f"Derivative of {title} in {self.info['wrt']}" if "wrt" in self.info else title
        equation = ", ".join(
            f"{k} = {v}" for k, v in (self.equation or {}).items() if v is not None
        )
        notes = [equation, f"{self.paths:,} paths, {self.method}, seed {self.seed}"]
        return html_table(title, [row[not shape :] for row in rows], notes)


def grid_note(bias: Any, stderr: Any, mean: Any) -> str:
    """The words for a bias that matters beside its standard error."""
    matters = np.asarray(bias > np.maximum(_MATTERS * stderr, _ROUNDING * np.abs(mean)))
    if not matters.any():
        return ""
    largest = np.max(np.asarray(bias)[matters])
    return f" (grid error {'up to' if matters.ndim else 'about'} {float(f'{largest:.2g}'):g})"


@dataclass(frozen=True)
class Level(Result):
    """One level of `multilevel`: f on `cells` a side, less f on the level before, if any.

    `variance` is that of one path. Both numbers are shaped like the estimate.
    """

    cells: int
    paths: int
    mean: Any
    variance: Any


@dataclass(frozen=True, eq=False, repr=False)
class MultilevelEstimate(Estimate):
    """`mean` is the sum of the levels' means, plus any extrapolation beyond the last of them."""

    levels: tuple[Level, ...] = ()

    @property
    def order(self) -> Any:
        """The measured order of the grids' error. NaN where sampling noise hides it."""
        return self.info.get("order", math.nan)
