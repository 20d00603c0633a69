"""A Monte Carlo answer with its error bar."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.checks import number
from .result import Result
from .table import with_error


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """`mean` and `stderr` are numbers, or arrays with the axes of `at` and then those of f.

    The standard error covers sampling alone, not the error of the grid. It is NaN for one path.
    """

    mean: Any
    stderr: Any
    paths: int
    info: dict[str, Any] = field(default_factory=dict)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The confidence interval (low, high), from Student's t distribution."""
        from scipy.special import stdtrit

        if not 0 < number("level", level) < 1:
            raise ValueError(f"level must lie between 0 and 1, as 0.95 does, but it is {level}.")
        half = float(stdtrit(self.paths - 1, (1 + level) / 2)) * self.stderr
        return self.mean - half, self.mean + half

    def __float__(self) -> float:
        return float(self.mean)

    def __format__(self, spec: str) -> str:
        return f"{self.mean:{spec}} ± {self.stderr:{spec}}" if spec else repr(self)

    def __repr__(self) -> str:
        with np.errstate(all="ignore"):
            texts = np.frompyfunc(with_error, 2, 1)(self.mean, self.stderr)
        if isinstance(texts, str):
            return texts
        return np.array2string(texts, separator=", ", formatter={"all": str})


@dataclass(frozen=True)
class Level(Result):
    """One level of `multilevel`: f on `cells` a side, less f on the level before, if any."""

    cells: int
    paths: int
    mean: float
    variance: float


@dataclass(frozen=True, eq=False, repr=False)
class MultilevelEstimate(Estimate):
    """`bias` estimates the error of the finest grid, which `stderr` does not cover."""

    levels: tuple[Level, ...] = ()
    bias: float = 0.0
