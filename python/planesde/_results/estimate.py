"""A Monte Carlo answer with its error bar."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import probability
from .result import Result
from .table import html_table, with_error

_NOTABLE_BIAS = 0.5  # A bias is printed if it exceeds this many standard errors,
_ROUNDING = 1e-12  # and this share of the mean, below which it is only rounding.
_MOST_ROWS = 24  # A notebook's table has at most this many entries, to fit on a screen.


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
        # The half-width is q stderr + bias, with q the quantile (1 + level) / 2 of Student's t.
        independent = min(self.paths, self.info.get("replicates", self.paths))
        degrees = self.info.get("degrees_of_freedom", independent - 1)
        half = float(stdtrit(degrees, (1 + level) / 2)) * self.stderr + np.fmax(self.bias, 0)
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
        """Return the label of one entry in a notebook's table."""
        return str(list(index))

    def _html_title(self) -> str:
        if "f" in self.info:
            title = f"E {self.info['f']}"
        else:
            title = str(self.method or "estimate").capitalize()
        return f"Derivative of {title} in {self.info['wrt']}" if "wrt" in self.info else title

    def _repr_html_(self) -> str:
        """Return a table for a notebook. Of many entries it shows the first and the last few."""
        shape = np.shape(self.mean)
        mean, stderr, bias = (np.ravel(each) for each in (self.mean, self.stderr, self.bias))

        def row(k: int) -> list[str]:
            entry = self._entry(tuple(map(int, np.unravel_index(k, shape))))
            error = "not estimated" if np.isnan(bias[k]) else f"{bias[k]:.2g}"
            return [entry, with_error(mean[k], stderr[k]), error]

        entries = range(len(mean))
        rows = [["entry", "mean ± standard error", "grid error"]]
        if len(entries) <= _MOST_ROWS:
            rows += map(row, entries)
        else:
            half = _MOST_ROWS // 2
            rows += [*map(row, entries[:half]), ["⋮"] * 3, *map(row, entries[-half:])]
        if not shape:  # A single number needs no label.
            rows = [each[1:] for each in rows]

        parts = (self.equation or {}).items()
        equation = ", ".join(f"{name} = {text}" for name, text in parts if text is not None)
        notes = [equation, f"{self.paths:,} paths, {self.method}, seed {self.seed}"]
        return html_table(self._html_title(), rows, notes)


def grid_note(bias: Any, stderr: Any, mean: Any) -> str:
    """Return a note on the bias, or nothing if it is small beside the standard error."""
    matters = np.asarray(bias > np.maximum(_NOTABLE_BIAS * stderr, _ROUNDING * np.abs(mean)))
    if not matters.any():
        return ""
    largest = np.max(np.asarray(bias)[matters])
    rounded = float(f"{largest:.2g}")
    return f" (grid error {'up to' if matters.ndim else 'about'} {rounded:g})"


@dataclass(frozen=True)
class Level(Result):
    """One level of `multilevel`: f on `cells` a side, less f on the level before, if any.

    `variance` is that of one path. Both numbers are shaped like the estimate.
    """

    cells: int
    paths: int
    mean: Any
    variance: Any

    @cached_property
    def info(self) -> dict[str, Any]:  # type: ignore[override]
        """The `info` of the estimate that holds this level. It is no field, and is not saved."""
        return {}


@dataclass(frozen=True, eq=False, repr=False)
class MultilevelEstimate(Estimate):
    """`mean` is the sum of the levels' means, plus any extrapolation beyond the last of them."""

    levels: tuple[Level, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        levels = tuple(map(copy.copy, self.levels))  # Another estimate may hold the same ones.
        for level in levels:
            vars(level)["info"] = self.info
        object.__setattr__(self, "levels", levels)

    @property
    def order(self) -> Any:
        """The measured order of the grids' error. NaN where sampling noise hides it."""
        return self.info.get("order", math.nan)
