"""Paths of noise on a lattice, as the verbs see them. `Sheet` and `WaveNoise` wrap this."""

from __future__ import annotations

import dataclasses
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._base import memory
from .._base.checks import MAX_DIMENSION, Array, integer
from .._base.run import Run
from .._base.seeds import derived_key
from .._engine import sources
from .._engine.euler_sweeps import copy_noise
from .._engine.sources import Batches, Source
from .._lattices.lattice import Factor, Lattice
from .._symbolic.graph.expr import Exprs, variables

AnyNoise = TypeVar("AnyNoise", bound="Noise")

BROWNIAN = (0.5, 0.5)
FEWER_PATHS = "Take fewer paths with sheet[:n], or solve with at=, which stores no noise."


@functools.lru_cache(maxsize=32)  # every batch of paths asks again
def _coarsened(lattice: Lattice, factor: Factor) -> Lattice:
    return lattice.coarsened(factor)


@functools.lru_cache(maxsize=32)
def _merging(lattice: Lattice, factor: Factor) -> sources.Merging:
    return lattice.merging(factor)


def counts(paths: Any, dim: Any) -> dict[str, Any]:
    """The checked `paths`, `dim` and `all_paths` of a new Noise."""
    paths = integer("paths", paths, most=1 << 62)
    dim = None if dim is None else integer("dim", dim, most=MAX_DIMENSION)
    return {"paths": paths, "all_paths": paths, "dim": dim}


def spell_counts(given: dict[str, Any]) -> str:
    return f"paths={given['paths']}" + ("" if given["dim"] is None else f", dim={given['dim']}")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Noise(ABC):
    lattice: Lattice
    paths: int
    all_paths: int  # of the noise that this was sliced from
    first: int = 0  # the number there of path 0
    dim: int | None
    seed: int | None
    key: int  # tells this noise from all other noise
    text: str  # how the user would make it, before slicing
    hurst: tuple[float, float] = BROWNIAN
    unless_white: str | None = None  # what it is, if its increments are not independent normals
    coloured: bool = False  # whether it is that of a wave, and correlated in space
    replicates: int | None = None  # if only these interleaved sets of paths are independent

    @abstractmethod
    def sources(self, run: Run) -> Batches: ...

    def draws(self, name: str, components: int, paths: slice) -> Source:
        key, count = derived_key("draws", self.key, name), paths.stop - paths.start
        return sources.uniform(
            key, self.first + paths.start, count, *self.lattice.shape, components
        )

    def white(self, key: int, paths: slice) -> Source:
        """White noise on the same lattice, for some of the paths."""
        first, count = self.first + paths.start, paths.stop - paths.start
        return self.lattice.white(key, first, count, self.dim or 1)

    @property
    def variables(self) -> Exprs:
        return variables("dW", () if self.dim is None else (self.dim,))

    @property
    def cells(self) -> int:
        """Of all paths together."""
        return self.paths * math.prod(self.lattice.shape)

    @property
    def scratch(self) -> int:
        return 0

    def increments(self, run: Run) -> Array:
        """Shaped (path, row, column[, component])."""
        out = memory.allocate((self.paths, *self.lattice.shape, *self.variables.shape), FEWER_PATHS)
        copy_noise(out.reshape(*out.shape[:3], -1), self, run)
        self.lattice.arrange(out, for_sweep=False)
        return out

    def __getitem__(self: AnyNoise, paths: slice) -> AnyNoise:
        start, stop, _ = paths.indices(self.paths)
        kept = self.kept(slice(start, stop))
        return dataclasses.replace(self, paths=stop - start, first=self.first + start, **kept)

    def kept(self, paths: slice) -> dict[str, Any]:
        """The further fields of a slice."""
        return {}

    def coarsen(self, k: Any) -> Noise:
        if (factor := self.lattice.factor(k)) == (1, 1):
            return self
        return _Coarse(**self._resampled("coarsen", _coarsened(self.lattice, factor), factor))

    def refine(self, k: Any) -> Noise:
        factor = self.lattice.factor(k)
        if self.hurst != BROWNIAN or self.coloured:
            raise ValueError(
                f"refine fills in cells by the law of the Brownian sheet, but this is "
                f"{self.unless_white}. Make it on the finest grid and use coarsen."
            )
        if factor == (1, 1):
            return self
        return _Fine(**self._resampled("refine", self.lattice.refined(factor), factor))

    def finer(self, k: int) -> Noise:
        """The same law on smaller cells. It is the same paths only if the noise is white."""
        return (
            self.refine(k) if self.unless_white is None else self.anew(self.lattice.refined((k, k)))
        )

    def anew(self, lattice: Lattice) -> Noise:
        raise ValueError("The law of this noise is not known.")

    def hold(self, run: Run) -> Noise:
        """The same paths, drawn now, for sweeps that would each draw them again."""
        drawn = [(paths, sources.held(source, run.threads)) for paths, source in self.sources(run)]
        return _Held(**self.inherited(), drawn=drawn)

    def mirror(self, coarse: Noise, k: int, run: Run) -> Noise:
        """The antithetic twin: the opposite detail around `coarse`, which is `coarsen(k)`."""
        merging = _merging(self.lattice, (k, k))
        pairs = zip(coarse.sources(run), self.sources(run), strict=True)
        low, high = coarse.lattice, self.lattice
        drawn = [
            (paths, high.folded(sources.mirrored(low.unfolded(sums), high.unfolded(own), merging)))
            for (paths, sums), (_, own) in pairs
        ]
        changed: dict[str, Any] = {"key": derived_key("mirror", self.key), "drawn": drawn}
        return _Held(**self.inherited() | changed)

    def with_given(self, arrays: Mapping[str, Array]) -> Noise:
        """With numbers for `given`. Each array broadcasts to (path, row, column, component)."""
        return _Given(**self.inherited(), parent=self, arrays=arrays)

    def inherited(self) -> dict[str, Any]:
        """The fields that all kinds of noise have."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(Noise)}

    def _resampled(self, verb: str, lattice: Lattice, factor: Factor) -> dict[str, Any]:
        text = f"{self.text}.{verb}({factor[0] if factor[0] == factor[1] else factor})"
        changed = {"lattice": lattice, "key": derived_key(verb, self.key, *factor), "text": text}
        return self.inherited() | changed | {"parent": self, "factor": factor}

    def __repr__(self) -> str:
        part = f"[{self.first}:{self.first + self.paths}]"
        return self.text + (part if self.paths < self.all_paths else "")


class White(Noise):
    """Drawn from the key when it is needed."""

    def sources(self, run: Run) -> Batches:
        yield slice(0, self.paths), self.white(self.key, slice(0, self.paths))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Held(Noise):
    drawn: list[tuple[slice, Source]]

    def kept(self, paths: slice) -> dict[str, Any]:
        raise AssertionError("Held noise is not sliced.")

    def sources(self, run: Run) -> Batches:
        yield from self.drawn


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Given(Noise):
    parent: Noise
    arrays: Mapping[str, Array]

    def sources(self, run: Run) -> Batches:
        return self.parent.sources(run)

    def draws(self, name: str, components: int, paths: slice) -> Source:
        if name not in self.arrays:
            return self.parent.draws(name, components, paths)
        array = self.arrays[name]
        cells = self.lattice.shape if array.shape[-3:-1] == (1, 1) else array.shape[-3:-1]
        whole = np.broadcast_to(array, (self.paths, *cells, array.shape[-1]))
        return sources.stored(whole[paths, ..., :components])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Resampled(Noise):
    parent: Noise
    factor: Factor

    def kept(self, paths: slice) -> dict[str, Any]:
        return {"parent": self.parent[paths]}

    def anew(self, lattice: Lattice) -> Noise:
        return self.parent.anew(lattice)

    @property
    def scratch(self) -> int:
        row = self.parent.lattice.shape[1] + 2 * self.lattice.shape[1]
        return self.parent.scratch + row * (self.dim or 1)


class _Coarse(_Resampled):
    def sources(self, run: Run) -> Batches:
        merging = _merging(self.parent.lattice, self.factor)
        for paths, fine in self.parent.sources(run):
            yield (
                paths,
                self.lattice.folded(sources.coarsened(self.parent.lattice.unfolded(fine), merging)),
            )


class _Fine(_Resampled):
    def sources(self, run: Run) -> Batches:
        merging = _merging(self.lattice, self.factor)
        for paths, coarse in self.parent.sources(run):
            fresh = self.lattice.unfolded(self.white(self.key, paths))
            fine = sources.refined(self.parent.lattice.unfolded(coarse), fresh, merging)
            yield paths, self.lattice.folded(fine)
