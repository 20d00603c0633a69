"""What a family takes, and what it returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

import planesde as ps


@dataclass(frozen=True)
class Draw:
    """The source of a problem's parameters. With `parts`, places are multiples of 1/parts."""

    rng: np.random.Generator
    parts: int | None

    def uniform(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def signed(self, low: float, high: float) -> float:
        """A log-uniform size with either sign."""
        return math.copysign(self.log_uniform(low, high), self.uniform(-1, 1))

    def integer(self, low: int, high: int) -> int:
        """A whole number from `low` to `high`, both included."""
        return int(self.rng.integers(low, high + 1))

    def size(self) -> tuple[float, float]:
        """The sides of a rectangle."""
        return self.log_uniform(0.25, 4), self.log_uniform(0.25, 4)

    def place(self, low: float, high: float) -> float:
        """Where the solution is read, in sides of the domain. On a fixed grid it is a node."""
        share = self.uniform(low, high)
        return round(share * self.parts) / self.parts if self.parts else share

    def at_nodes(self) -> Draw:
        """The same source, whose places are nodes for `multilevel` too.

        Between the nodes of a wave with ends the error has order 1, which is slow. Some families
        are spared that, so that they measure something else.
        """
        return Draw(self.rng, self.parts or 4)


@dataclass(frozen=True)
class Problem:
    """A question to planesde, with its exact answer.

    Attributes:
        equation: The equation.
        domain: The arguments of `multilevel` that give the domain and colour the noise.
        f: The function to average. For a density it is the values at which that is wanted.
        exact: The answer, shaped like the estimate. For moments it is (means, variances).
        scale: A tolerance is a share of this. It is about the standard deviation of one sample,
            or a few times that where samples are dear or the grids converge slowly.
        at: The points, if they are not the default.
        wrt: What the answer is a derivative in, if it is one.
        dim: The number of components of the noise, for a system.
        quantity: What is asked of the solution's law.
        paths: How many a fixed grid takes. A power of two suits the Sobol points.
    """

    equation: ps.SDE | ps.WaveEquation
    domain: dict[str, Any]
    f: Any
    exact: Any
    scale: float = math.nan
    at: Any = None
    wrt: str | list[str] | None = None
    dim: int | None = None
    quantity: Literal["mean", "density", "moments"] = "mean"
    paths: int = 4096


Family = Callable[[Draw], Problem]
