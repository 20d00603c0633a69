"""The core's sources of noise, and what a sweep needs of the noise that makes them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol, TypeAlias

from .._base.run import Run
from .._core import (
    Colouring,
    Merging,
    SobolBasis,
    Source,
    brownian,
    coarsened,
    coloured,
    held,
    lanes,
    mirrored,
    rearranged,
    refined,
    scaled_at_ends,
    sobol,
    stored,
    uniform,
)

__all__ = [
    "Batches",
    "Colouring",
    "Merging",
    "Paths",
    "SobolBasis",
    "Source",
    "brownian",
    "coarsened",
    "coloured",
    "held",
    "lanes",
    "mirrored",
    "rearranged",
    "refined",
    "scaled_at_ends",
    "sobol",
    "stored",
    "uniform",
]

Batches: TypeAlias = Iterator[tuple[slice, Source]]


class Paths(Protocol):
    @property
    def paths(self) -> int: ...

    @property
    def first(self) -> int:
        """The number of path 0 in the noise that this was sliced from."""

    @property
    def scratch(self) -> int:
        """About how many numbers a sweep holds for each lane, to make this noise from another."""

    def sources(self, run: Run) -> Batches:
        """Batches of paths, in order, each with its source."""

    def draws(self, name: str, components: int, paths: slice) -> Source:
        """Further numbers for each cell, uniform in (0, 1) and independent of the noise."""
