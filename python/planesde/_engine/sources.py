"""The core's sources, and what a sweep needs of the noise that makes them.

A Source is a lazy array (path, row, column, component), which the core reads as it sweeps.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol, TypeAlias

from .._base.run import Run
from .._core import (
    CoarseningMap,
    Colouring,
    SobolBasis,
    Source,
    antithetic,
    brownian,
    coarsened,
    coloured,
    lanes,
    materialised,
    rearranged,
    refined,
    scaled_at_ends,
    sobol,
    stored,
    uniform,
)
from .cell_inputs import ExtraInput

__all__ = [
    "Batches",
    "CoarseningMap",
    "Colouring",
    "NoiseInput",
    "SobolBasis",
    "Source",
    "antithetic",
    "brownian",
    "coarsened",
    "coloured",
    "lanes",
    "materialised",
    "rearranged",
    "refined",
    "scaled_at_ends",
    "sobol",
    "stored",
    "uniform",
]

# Consecutive slices of the paths, each with the source of its increments.
Batches: TypeAlias = Iterator[tuple[slice, Source]]


class NoiseInput(Protocol):
    """The part of `Noise` that the engine uses."""

    @property
    def paths(self) -> int:
        """The number of paths."""

    @property
    def first(self) -> int:
        """The number of path 0 in the noise that this was sliced from."""

    @property
    def scratch(self) -> int:
        """About how many numbers a sweep holds for each lane, to make this noise from another."""

    def sources(self, run: Run) -> Batches:
        """Yield the batches of all paths, in order. Any work is done with the threads of `run`."""

    def extra_source(self, extra: ExtraInput, paths: slice) -> Source:
        """Return the source of the numbers `extra` in each cell, for a slice of the paths."""
