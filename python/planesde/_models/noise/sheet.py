"""What all sheets share, and the sheets made from arrays or from other sheets."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ... import _core
from ..._base import memory
from ..._base.checks import (
    MAX_DIMENSION,
    Array,
    brief,
    finite_array,
    frozen,
    instance,
    integer,
    pair,
)
from ..._base.grid import Grid
from ..._base.immutable import Immutable
from ..._base.run import Run
from ..._engine.recursion import Recursion, states
from ..._engine.selection import Lattice, select
from ..._engine.sweep import sweep_cells, sweep_nodes
from ..._results.field import Field
from ..._symbolic.graph.node import Nodes, variables
from .judge import unlike_brownian
from .seeds import derived_key

AnySheet = TypeVar("AnySheet", bound="Sheet")

_FEWER_PATHS = "Take fewer paths with sheet[:n], or solve with at=, which stores no noise."


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Sheet(Immutable):
    """Paths of noise on a grid. `dim` is the number of components, or None for scalar noise.

    Make one with `BrownianSheet`, `FractionalSheet`, `Sheet.from_increments` or
    `Sheet.from_values`. `sheet[a:b]`, `coarsen` and `refine` give the same paths, lazily.
    """

    grid: Grid
    paths: int
    dim: int | None
    seed: int | None
    _first_path: int  # the number of path 0 in the sheet that this one was sliced from
    _all_paths: int  # of that sheet
    _key: int  # tells this noise from all other noise

    def __init__(self) -> None:
        raise TypeError("Use BrownianSheet(grid), Sheet.from_increments or Sheet.from_values.")

    def _describe(self, grid: Grid, paths: Any, dim: Any, seed: int | None, key: int) -> None:
        instance("grid", grid, Grid, "Grid(256)")
        paths = integer("paths", paths, most=1 << 62)
        dim = None if dim is None else integer("dim", dim, most=MAX_DIMENSION)
        self._set(grid=grid, paths=paths, dim=dim, seed=seed, _key=key)
        self._set(_first_path=0, _all_paths=paths)

    @staticmethod
    def from_increments(grid: Grid, a: ArrayLike) -> Sheet:
        """Your own noise, shaped (paths, ns, nt) or (paths, ns, nt, dim). It is copied."""
        return _Stored(grid, _checked_array("increments", grid, a, 0).copy())

    @staticmethod
    def from_values(grid: Grid, a: ArrayLike) -> Sheet:
        """Your own noise on the nodes, shaped (paths, ns + 1, nt + 1[, dim]), zero on the axes."""
        values = _checked_array("values", grid, a, 1)
        on_axes = max(np.abs(values[:, 0]).max(), np.abs(values[:, :, 0]).max())
        if on_axes > 1e-12 * np.abs(values).max():
            raise ValueError(
                f"A sheet is zero on the axes s = 0 and t = 0, but these values reach {on_axes:g} "
                "there. Boundary data belongs in the equation: SDE(drift, x0=f)."
            )
        increments = np.ascontiguousarray(np.diff(np.diff(values, axis=1), axis=2))
        return _Stored(grid, finite_array("The array of increments", increments))

    def increments(self, *, threads: int | None = None, progress: bool | None = None) -> Array:
        """The increment over each cell, shaped (paths, ns, nt[, dim])."""
        with Run(threads, progress, self._cells) as run:
            return self._increments(run)

    def values(self, *, threads: int | None = None, progress: bool | None = None) -> Array:
        """The value at each node, shaped (paths, ns + 1, nt + 1[, dim])."""
        noise = self._variables
        sheet = Recursion(states("sheet", variables("W", noise.shape), noise, 0), list(noise.flat))
        nodes = select(Lattice.of(self.grid), None)
        floats = math.prod([self.paths, *nodes.shape, noise.size])
        memory.require("sheet.values()", floats, _FEWER_PATHS)
        with Run(threads, progress, self._cells) as run:
            return sweep_nodes(sheet, self, nodes, noise.shape, run)

    def plot(self, ax: Any = None, *, path: int = 0, **options: Any) -> Any:
        """Draw one path. Takes the options of `Field.plot`."""
        values = self[path].values()
        dims = ("path", "s", "t", "noise")[: values.ndim]
        field = Field(values, dims, Lattice.of(self.grid).axes, "W", self.grid, {})
        return field.plot(ax, **options)

    def coarsen(self, k: int | tuple[int, int]) -> Sheet:
        """The same paths with k × k cells merged into one. `k` may be a pair."""
        factor = pair("k", k, integer)
        return self if factor == (1, 1) else _Coarse(self, factor)

    def refine(self, k: int | tuple[int, int]) -> Sheet:
        """The same paths with each cell split into k × k, by exact conditional sampling."""
        factor = pair("k", k, integer)
        if self._hurst != (0.5, 0.5):
            raise ValueError(
                f"refine fills in cells by the law of the Brownian sheet, but this is "
                f"{self._unless_brownian()}. Make it on the finest grid and use coarsen."
            )
        return self if factor == (1, 1) else _Fine(self, factor)

    def __len__(self) -> int:
        return self.paths

    def __getitem__(self: AnySheet, index: int | slice) -> AnySheet:
        try:
            chosen = range(self.paths)[index]
        except IndexError:
            raise IndexError(f"There is no path {index} among these {self.paths}.") from None
        except TypeError:
            raise TypeError(
                f"A sheet is indexed by paths, as in sheet[:10], not by {brief(index)}."
            ) from None
        paths = range(chosen, chosen + 1) if isinstance(chosen, int) else chosen
        if paths.step != 1 or not paths:
            raise ValueError(
                f"A slice of a sheet takes one or more of its {self.paths} paths in a row, but "
                f"this one takes {paths}."
            )
        sliced = copy.copy(self)
        sliced._set(paths=len(paths), _first_path=self._first_path + paths.start)
        sliced._keep(slice(paths.start, paths.stop))
        return sliced

    def __repr__(self) -> str:
        part = f"[{self._first_path}:{self._first_path + self.paths}]"
        return self._spell() + (part if self.paths < self._all_paths else "")

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        raise TypeError("A sheet is lazy. Its arrays are sheet.values() and sheet.increments().")

    @property
    def _variables(self) -> Nodes:
        return variables("dW", () if self.dim is None else (self.dim,))

    @property
    def _cells(self) -> int:
        return self.paths * math.prod(self.grid.cells)

    def _increments(self, run: Run) -> Array:
        noise = self._variables
        out = memory.allocate((self.paths, *self.grid.cells, *noise.shape), _FEWER_PATHS)
        copying = Recursion([], list(noise.flat), list(noise.flat))
        sweep_cells(copying, self, out.reshape(*out.shape[:3], -1), run)
        return out

    def _sources(self, run: Run) -> Iterator[tuple[slice, _core.Source]]:
        """Batches of paths, in order, each with its source."""
        raise NotImplementedError

    def _spell(self) -> str:
        raise NotImplementedError

    def _spell_counts(self) -> str:
        return f"paths={self._all_paths}" + ("" if self.dim is None else f", dim={self.dim}")

    def _keep(self, paths: slice) -> None:
        """Drop what a slice of the paths does not need."""

    def _unless_brownian(self) -> str | None:
        """What this noise is, if not Brownian. An array is judged by its statistics."""
        return None

    @property
    def _hurst(self) -> tuple[float, float]:
        return 0.5, 0.5


def _checked_array(name: str, grid: Grid, a: ArrayLike, extra: int) -> Array:
    instance("grid", grid, Grid, "Grid(256)")
    array = finite_array(f"The array of {name}", a)
    ns, nt = (cells + extra for cells in grid.cells)
    if array.ndim not in (3, 4) or array.shape[1:3] != (ns, nt) or array.size == 0:
        hint = (
            " For one path, add the path axis with a[None]." if array.shape[:2] == (ns, nt) else ""
        )
        raise ValueError(
            f"On {grid} the {name} must have the shape (paths, {ns}, {nt}) or (paths, {ns}, {nt}, "
            f"dim), but they have the shape {array.shape}.{hint}"
        )
    return array


class _Stored(Sheet):
    _array: Array
    _unlike: str | None  # judged on the whole array, so that every slice agrees

    def __init__(self, grid: Grid, array: Array) -> None:
        sample = array.ravel()[:: max(1, array.size // 4093)]
        key = derived_key("stored", *array.shape, sample.astype("<f8").tobytes())
        self._describe(grid, len(array), array.shape[3] if array.ndim == 4 else None, None, key)
        cells = frozen(array.reshape(*array.shape[:3], -1))
        self._set(_array=cells, _unlike=unlike_brownian(cells, grid))

    def _keep(self, paths: slice) -> None:
        self._set(_array=self._array[paths])

    def _sources(self, run: Run) -> Iterator[tuple[slice, _core.Source]]:
        yield slice(0, self.paths), _core.stored(self._array)

    def _unless_brownian(self) -> str | None:
        return self._unlike

    def _spell(self) -> str:
        return f"<Sheet from an array on {self.grid}, {self._spell_counts()}>"


class _Resampled(Sheet):
    _verb: str
    _parent: Sheet
    _factor: tuple[int, int]

    def _derive(self, parent: Sheet, factor: tuple[int, int], grid: Grid) -> None:
        key = derived_key(self._verb, parent._key, *factor)
        self._describe(grid, parent.paths, parent.dim, parent.seed, key)
        self._set(_parent=parent, _factor=factor, _first_path=parent._first_path)
        self._set(_all_paths=parent._all_paths)

    def _keep(self, paths: slice) -> None:
        self._set(_parent=self._parent[paths])

    def _unless_brownian(self) -> str | None:
        return self._parent._unless_brownian()

    @property
    def _hurst(self) -> tuple[float, float]:
        return self._parent._hurst

    def _spell(self) -> str:
        ks, kt = self._factor
        return f"{self._parent._spell()}.{self._verb}({ks if ks == kt else (ks, kt)})"


class _Coarse(_Resampled):
    _verb = "coarsen"

    def __init__(self, parent: Sheet, factor: tuple[int, int]) -> None:
        self._derive(parent, factor, parent.grid._coarsened(factor))

    def _sources(self, run: Run) -> Iterator[tuple[slice, _core.Source]]:
        for paths, fine in self._parent._sources(run):
            yield paths, _core.coarsened(fine, *self._factor)


class _Fine(_Resampled):
    _verb = "refine"

    def __init__(self, parent: Sheet, factor: tuple[int, int]) -> None:
        self._derive(parent, factor, parent.grid._refined(factor))

    def _sources(self, run: Run) -> Iterator[tuple[slice, _core.Source]]:
        for paths, coarse in self._parent._sources(run):
            first, count = self._first_path + paths.start, paths.stop - paths.start
            fresh = _core.brownian(
                self._key, first, count, self.grid.ds, self.grid.dt, self.dim or 1
            )
            yield paths, _core.refined(coarse, fresh, *self._factor)
