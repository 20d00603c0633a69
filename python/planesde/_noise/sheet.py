"""Noise in the plane."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import memory
from .._base.checks import Array, finite_array, instance
from .._base.grid import Grid
from .._base.run import Run
from .._base.seeds import checked_seed, key_of
from .._engine.euler_sweeps import sweep_nodes
from .._engine.recursion import Recursion, unknowns
from .._lattices.plane import PlaneLattice
from .._results.field import Field
from .._symbolic.graph.expr import variables
from .noise import FEWER_PATHS, WhiteNoise, counts, spell_counts
from .public import PublicNoise, wrap_noise
from .resampling import coarsen, refine
from .stored import Stored, checked_array


def plane_of(grid: Grid) -> PlaneLattice:
    """Check a user's `grid`, and return its lattice."""
    instance("grid", grid, Grid, "Grid(256)")
    return PlaneLattice(grid)


class Sheet(PublicNoise):
    """Paths of noise on a grid. `dim` is the number of components, or None for scalar noise.

    Make one with `BrownianSheet`, `FractionalSheet`, `Sheet.from_increments` or
    `Sheet.from_values`. `sheet[a:b]`, `coarsen` and `refine` give the same paths, lazily.
    """

    def __init__(self) -> None:
        raise TypeError("Use BrownianSheet(grid), Sheet.from_increments or Sheet.from_values.")

    @property
    def grid(self) -> Grid:
        assert self._noise.lattice.grid is not None
        return self._noise.lattice.grid

    @staticmethod
    def from_increments(grid: Grid, a: ArrayLike) -> Sheet:
        """Your own noise, shaped (paths, ns, nt) or (paths, ns, nt, dim). It is copied.

        It counts as Brownian, for the weights and for rough drifts, unless its variance, its
        distribution or the correlation of neighbours plainly says otherwise. A small array cannot
        show that.
        """
        plane = plane_of(grid)
        increments = checked_array("increments", a, plane.shape, plane).copy()
        return wrap_noise(Sheet, Stored.of("Sheet", plane, increments))

    @staticmethod
    def from_values(grid: Grid, a: ArrayLike) -> Sheet:
        """Your own noise on the nodes, shaped (paths, ns + 1, nt + 1[, dim]), zero on the axes."""
        plane = plane_of(grid)
        values = checked_array("values", a, (len(grid.s), len(grid.t)), plane)
        on_axes = max(np.abs(values[:, 0]).max(), np.abs(values[:, :, 0]).max())
        if on_axes > 1e-12 * np.abs(values).max():
            raise ValueError(
                f"A sheet is zero on the axes s = 0 and t = 0, but these values reach {on_axes:g} "
                "there. Boundary data belongs in the equation: SDE(drift, x0=f)."
            )
        increments = np.ascontiguousarray(np.diff(np.diff(values, axis=1), axis=2))
        finite_array("The array of increments", increments)
        return wrap_noise(Sheet, Stored.of("Sheet", plane, increments))

    def values(self, *, threads: int | None = None, progress: bool | None = None) -> Array:
        """The value at each node, shaped (paths, ns + 1, nt + 1[, dim])."""
        dw = self._noise.variables
        nodes = self._noise.lattice.select(None)
        # The sheet is the unknown with □W = ΔW that is zero on the axes.
        summing = Recursion(unknowns("sheet", variables("W", dw.shape), dw, 0), list(dw.flat))
        size = math.prod([self.paths, *nodes.shape, dw.size])
        memory.require("sheet.values()", size, FEWER_PATHS)
        with Run(threads, progress, self._noise.cells) as run:
            return sweep_nodes(summing, self.grid, nodes, dw.shape, self._noise, run)

    def plot(self, ax: Any = None, *, path: int = 0, **options: Any) -> Any:
        """Draw one path. Takes the options of `Field.plot`."""
        values = self[path].values()
        dims = ("path", "s", "t", "noise")[: values.ndim]
        field = Field(values, dims, self._noise.lattice.nodes.axes, "W", self.grid, {})
        return field.plot(ax, **options)

    def coarsen(self, k: int | tuple[int, int]) -> Sheet:
        """The same paths with k × k cells merged into one. `k` may be a pair."""
        coarse = coarsen(self._noise, k)
        return self if coarse is self._noise else wrap_noise(Sheet, coarse)

    def refine(self, k: int | tuple[int, int]) -> Sheet:
        """The same paths with each cell split into k × k, by exact conditional sampling."""
        fine = refine(self._noise, k)
        return self if fine is self._noise else wrap_noise(Sheet, fine)


class BrownianSheet(Sheet):
    """Independent Brownian sheets: Cov(W(s,t), W(s',t')) = min(s,s') min(t,t').

    Nothing is stored. A path depends only on the seed, its number and the grid, whatever the
    number of paths, the slice, the threads or the processor. `seed=None` draws a seed and keeps it
    in `.seed`.
    """

    def __init__(
        self, grid: Grid, paths: int = 1, *, dim: int | None = None, seed: int | None = None
    ) -> None:
        seed = checked_seed(seed)
        plane = plane_of(grid)
        sizes = counts(paths, dim)
        text = f"BrownianSheet({grid}, {spell_counts(sizes)}, seed={seed})"
        self._set(_noise=WhiteNoise(lattice=plane, **sizes, seed=seed, key=key_of(seed), text=text))
