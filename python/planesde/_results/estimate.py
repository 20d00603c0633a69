"""A Monte Carlo answer with its error bar."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import probability
from .notes import grid_note, provenance, run_notes, spell_bias
from .result import Result
from .table import html_table, with_error

_MOST_ROWS = 24  # A notebook's table has at most this many entries, to fit on a screen.


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """`mean`, `stderr` and `bias` are numbers, or arrays with the axes of `at` and then those of f.

    The standard error covers sampling, and is NaN for one path. If the grid's error is estimated
    as m ± u, then `bias` is its root mean square size √(m² + u²), and `bias_stderr` is u. `bias` is
    NaN where it was not estimated.
    """

    mean: Any
    stderr: Any
    paths: int
    info: dict[str, Any] = field(default_factory=dict)
    bias: Any = math.nan
    bias_stderr: Any = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("bias", "bias_stderr"):
            if np.shape(value := getattr(self, name)) != np.shape(self.mean):
                object.__setattr__(self, name, np.full(np.shape(self.mean), value))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The confidence interval (low, high), for the errors of the sampling and of the grid.

        Its half-width is |m| + q √(stderr² + u²), where m ± u is the grid's error and q is the
        quantile (1 + level) / 2 of Student's t. It is clipped to `info["range"]` if there is one,
        as for a probability.
        """
        quantile = self._quantile((1 + probability("level", level)) / 2)
        u = np.fmax(self.bias_stderr, 0)  # Here and below, fmax turns a NaN into 0.
        with np.errstate(all="ignore"):  # This is √(bias² - u²), with no square that can overflow.
            m = np.fmax(self.bias * np.sqrt(1 - np.square(u / self.bias)), 0)
        half = m + quantile * np.hypot(self.stderr, u)
        bounds = self.info.get("range", (-math.inf, math.inf))
        low, high = np.clip(self.mean - half, *bounds), np.clip(self.mean + half, *bounds)
        return (low, high) if np.ndim(low) else (float(low), float(high))

    def _quantile(self, p: float) -> float:
        """Return the quantile of Student's t for the degrees of freedom of `stderr`.

        One path has none. Its `stderr` is NaN, or else known to be 0, and the quantile is normal.
        """
        from scipy.special import ndtri, stdtrit

        independent = min(self.paths, self.info.get("replicates", self.paths))
        degrees = self.info.get("degrees_of_freedom", independent - 1)
        return float(stdtrit(degrees, p) if degrees > 0 else ndtri(p))

    def __float__(self) -> float:
        return float(self.mean)

    def __format__(self, spec: str) -> str:
        return f"{self.mean:{spec}} ± {self.stderr:{spec}}" if spec else repr(self)

    def __repr__(self) -> str:
        with np.errstate(all="ignore"):
            texts = np.frompyfunc(with_error, 2, 1)(self.mean, self.stderr)
        if not isinstance(texts, str):
            texts = np.array2string(texts, separator=", ", formatter={"all": str})
        return f"{texts}{grid_note(self.bias, self.stderr, self.mean)}{run_notes(self.info)}"

    def _entry(self, index: tuple[int, ...]) -> str:
        """Return the label of one entry in a table or a legend."""
        return str(list(index))

    def _flat_entry(self, k: int) -> str:
        """Return the label of the entry with the flat index k."""
        return self._entry(tuple(map(int, np.unravel_index(k, np.shape(self.mean)))))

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
            error = spell_bias(bias[k], self.info)
            return [self._flat_entry(k), with_error(mean[k], stderr[k]), error]

        entries = range(len(mean))
        rows = [["entry", "mean ± standard error", "grid error"]]
        if len(entries) <= _MOST_ROWS:
            rows += map(row, entries)
        else:
            half = _MOST_ROWS // 2
            rows += [*map(row, entries[:half]), ["⋮"] * 3, *map(row, entries[-half:])]
        if not shape:  # A single number needs no label.
            rows = [each[1:] for each in rows]

        title = self._html_title() + run_notes(self.info)
        return html_table(title, rows, provenance(self.info, self.paths))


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

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw |mean| and the variance of the differences against the cells, on a pair of axes.

        A dashed line has the slope of `order`, or where that is NaN, and for the variance, of a
        least-squares fit. The bars are √(variance / paths), which overstates the error of Sobol
        points. Of many entries, the four with the largest differences are drawn. Given one axes,
        it draws only the mean. `style` goes to matplotlib.
        """
        from .level_plots import draw_levels

        return draw_levels(self.levels, self.order, self._flat_entry, ax, style)
