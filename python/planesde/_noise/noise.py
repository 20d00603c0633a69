"""Paths of noise on a lattice. The public `Sheet` and `WaveNoise` each wrap one `Noise`.

A noise is lazy: it says how to make its increments, and the core makes them during a sweep. A path
depends on nothing but the key and its own number, so slices, batches and threads change no bit.
"""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._base import memory
from .._base.checks import MAX_DIMENSION, Array, integer
from .._base.run import Run
from .._base.seeds import Stream, derived_key
from .._engine import sources
from .._engine.cell_inputs import ExtraInput
from .._engine.euler_sweeps import copy_noise
from .._engine.sources import Batches, Source
from .._lattices.lattice import Lattice
from .._symbolic.graph.expr import Exprs, variables
from .law import WHITE, NoiseLaw
from .layout import layout_of

NoiseT = TypeVar("NoiseT", bound="Noise")

MOST_PATHS = 1 << 62  # A path's number must fit the generator's counter, and Python's len().
FEWER_PATHS = "Take fewer paths with sheet[:n], or solve with at=, which stores no noise."


def counts(paths: Any, dim: Any) -> dict[str, Any]:
    """Check a user's `paths` and `dim`, and return them as fields of a new Noise."""
    paths = integer("paths", paths, most=MOST_PATHS)
    dim = None if dim is None else integer("dim", dim, most=MAX_DIMENSION)
    return {"paths": paths, "all_paths": paths, "dim": dim}


def spell_counts(given: dict[str, Any]) -> str:
    """Write what `counts` returned as a user would."""
    return f"paths={given['paths']}" + ("" if given["dim"] is None else f", dim={given['dim']}")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Noise(ABC):
    """A range of paths of one noise.

    Attributes:
        paths: The number of paths here. They start at path `first` of the `all_paths` that the
            noise had before it was sliced.
        dim: The number of independent components, or None for scalar noise.
        seed: The user's seed, or None for an array or an internal noise.
        key: The generator's key, which tells this noise from all others.
        text: How a user would make the noise, before slicing.
        replicates: For randomised quasi-Monte Carlo, the number of independent sets of paths. Path
            p belongs to set p % replicates. None if all paths are independent.
    """

    lattice: Lattice
    paths: int
    all_paths: int
    first: int = 0
    dim: int | None
    seed: int | None
    key: int
    text: str
    law: NoiseLaw = WHITE
    replicates: int | None = None

    @abstractmethod
    def sources(self, run: Run) -> Batches:
        """Yield consecutive slices that cover the paths, each with the source of its increments.

        Any work that this takes is done with the threads of `run`.
        """

    def extra_source(self, extra: ExtraInput, paths: slice) -> Source:
        """Return further numbers for each cell, for a slice of the paths."""
        assert isinstance(extra.origin, Stream), f"No array {extra.origin!r} was supplied."
        key = derived_key(Stream.UNIFORMS, self.key, extra.origin)
        first, count = self.first + paths.start, paths.stop - paths.start
        return sources.uniform(key, first, count, *self.lattice.shape, extra.count)

    def white_source(self, paths: slice) -> Source:
        """Return the white noise of this key on this lattice, for a slice of the paths."""
        first, count = self.first + paths.start, paths.stop - paths.start
        return layout_of(self.lattice).white(self.key, first, count, self.dim or 1)

    @property
    def variables(self) -> Exprs:
        """The variables ΔW that stand for a cell's increment in a graph."""
        return variables("dW", () if self.dim is None else (self.dim,))

    @property
    def cells(self) -> int:
        """The number of cells in all paths together."""
        return self.paths * math.prod(self.lattice.shape)

    @property
    def scratch(self) -> int:
        """About how many numbers a sweep holds for each lane, to make this noise from another."""
        return 0

    def increments(self, run: Run) -> Array:
        """Return the increments, shaped (path, row, column[, component])."""
        out = memory.allocate((self.paths, *self.lattice.shape, *self.variables.shape), FEWER_PATHS)
        copy_noise(out.reshape(*out.shape[:3], -1), self, run)
        layout_of(self.lattice).from_sweep_order(out)
        return out

    def redrawn(self, lattice: Lattice) -> Noise:
        """Return independent paths with the same law on another lattice, if the law is known."""
        raise ValueError("The law of this noise is not known.")

    def __getitem__(self: NoiseT, paths: slice) -> NoiseT:
        start, stop, _ = paths.indices(self.paths)
        own = self._sliced_fields(slice(start, stop))
        return dataclasses.replace(self, paths=stop - start, first=self.first + start, **own)

    def _sliced_fields(self, paths: slice) -> dict[str, Any]:
        """Return those fields of a subclass that change when it is sliced."""
        return {}

    def __repr__(self) -> str:
        part = f"[{self.first}:{self.first + self.paths}]"
        return self.text + (part if self.paths < self.all_paths else "")


def common_fields(noise: Noise) -> dict[str, Any]:
    """Return the fields that all kinds of noise have, in order to make another kind from them."""
    return {field.name: getattr(noise, field.name) for field in dataclasses.fields(Noise)}


class WhiteNoise(Noise):
    """Independent normal increments, drawn from the key when they are needed."""

    def sources(self, run: Run) -> Batches:
        paths = slice(0, self.paths)
        yield paths, self.white_source(paths)


def fixed_white_noise(lattice: Lattice, paths: int, dim: int | None) -> WhiteNoise:
    """Return white noise with a fixed key, for trial runs that must not depend on a user's seed."""
    return WhiteNoise(lattice=lattice, **counts(paths, dim), seed=None, key=0, text="")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Materialised(Noise):
    """Noise whose sources have been made. It serves one batch, and cannot be sliced."""

    batches: list[tuple[slice, Source]]

    def _sliced_fields(self, paths: slice) -> dict[str, Any]:
        raise AssertionError("Slice a noise before it is materialised.")

    def sources(self, run: Run) -> Batches:
        yield from self.batches


def materialised(noise: Noise, run: Run) -> Noise:
    """Draw the paths now and keep them in memory, for sweeps that would each draw them again."""
    batches = [
        (paths, sources.materialised(source, run.threads)) for paths, source in noise.sources(run)
    ]
    return Materialised(**common_fields(noise), batches=batches)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _WithSupplied(Noise):
    parent: Noise
    arrays: Mapping[str, Array]

    def _sliced_fields(self, paths: slice) -> dict[str, Any]:
        raise AssertionError("Slice a noise before arrays are supplied with it.")

    def sources(self, run: Run) -> Batches:
        return self.parent.sources(run)

    def extra_source(self, extra: ExtraInput, paths: slice) -> Source:
        if isinstance(extra.origin, Stream) or extra.origin not in self.arrays:
            return self.parent.extra_source(extra, paths)
        array = self.arrays[extra.origin]
        cells = self.lattice.shape if array.shape[-3:-1] == (1, 1) else array.shape[-3:-1]
        whole = np.broadcast_to(array, (self.paths, *cells, array.shape[-1]))
        return sources.stored(whole[paths, ..., : extra.count])


def with_supplied(noise: Noise, arrays: Mapping[str, Array]) -> Noise:
    """Attach the numbers that a graph reads through `cell_inputs.supplied`, by their names.

    Each array broadcasts to (path, row, column, component).
    """
    return _WithSupplied(**common_fields(noise), parent=noise, arrays=arrays)
