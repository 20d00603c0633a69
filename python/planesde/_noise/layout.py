"""How the increments of a noise lie on the cells of each lattice, and how those cells merge."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, integer, pair
from .._engine import sources
from .._engine.sources import CoarseningMap, Source
from .._lattices.boundaries import Periodic
from .._lattices.lattice import Factor, Lattice
from .._lattices.plane import PlaneLattice
from .._lattices.wave import WaveLattice


class NoiseLayout(ABC):
    """All that noise must know of a lattice beyond its shape."""

    @abstractmethod
    def white(self, key: int, first: int, paths: int, components: int) -> Source:
        """Return the white noise of a `key`, for so many `paths` from the number `first` on."""

    @abstractmethod
    def checked_factor(self, k: Any) -> Factor:
        """Check a user's argument `k` of `coarsen` or `refine`, and return it as a pair."""

    @abstractmethod
    def coarsening_map(self, factor: Factor) -> CoarseningMap:
        """Return, for each cell, its cell of `lattice.coarsened(factor)` and its share of that.

        The cells are those of `even_extension`. cpp/planesde/noise/resample.hpp has the format.
        """

    def even_extension(self, noise: Source) -> Source:
        """Extend the noise beyond any reflecting ends, so that all its cells are whole."""
        return noise

    def restriction(self, noise: Source) -> Source:
        """Undo `even_extension`."""
        return noise

    def to_sweep_order(self, cells: Array) -> None:
        """Put entries shaped (path, row, column, ...) in the order of a source, in place."""
        return

    def from_sweep_order(self, cells: Array) -> None:
        """Undo `to_sweep_order`."""
        return


@dataclass(frozen=True)
class _PlaneLayout(NoiseLayout):
    lattice: PlaneLattice

    def white(self, key: int, first: int, paths: int, components: int) -> Source:
        return sources.brownian(key, first, paths, *self.lattice.area_factors, components)

    def checked_factor(self, k: Any) -> Factor:
        return pair("k", k, integer)

    def coarsening_map(self, factor: Factor) -> CoarseningMap:
        """Fine cell (i, j) lies in the coarse cell (i // ks, j // kt).

        Its share is given as 1 / (ks kt), which holds for cells that `refined` has split. On other
        grids the map serves for coarsening alone, which reads no shares.
        """
        ns, nt = self.lattice.shape
        ks, kt = factor
        first_rows = np.arange(0, ns + 1, ks)
        coarse_columns = np.arange(nt) // kt
        shares = np.full(ns // ks, 1 / (ks * kt)), np.ones(ns), np.ones(nt)
        return CoarseningMap(nt // kt, first_rows, [coarse_columns], *shares)


@dataclass(frozen=True)
class _WaveLayout(NoiseLayout):
    """_lattices/wave_mesh.py draws the cells."""

    lattice: WaveLattice

    def white(self, key: int, first: int, paths: int, components: int) -> Source:
        mesh = self.lattice.mesh
        areas = mesh.h * mesh.heights(2), np.ones(mesh.columns)  # The second row's area repeats.
        noise = sources.brownian(key, first, paths, *areas, components, 2 * mesh.steps)
        if mesh.boundary.reflecting:  # A half cell has half the variance.
            return sources.scaled_at_ends(noise, math.sqrt(0.5))
        return noise

    def checked_factor(self, k: Any) -> Factor:
        return (integer("k", k),) * 2

    def coarsening_map(self, factor: Factor) -> CoarseningMap:
        """A coarse diamond is k² fine ones.

        In the characteristic coordinates (n + p, n - p) of the front n and the position p, diamonds
        are squares, and merge in blocks as in the plane. So the fine cell with its centre at (n, p)
        lies in the block (a, b) = ((n + p) // 2k, (n - p) // 2k), which is the coarse cell with its
        centre on the front a + b + 1 and at the position a - b.
        """
        mesh = self.lattice.mesh
        if mesh.boundary.reflecting:
            doubled = (0.0, 4 * mesh.h * mesh.cells)
            ring = dataclasses.replace(
                mesh, interval=doubled, cells=2 * mesh.cells, boundary=Periodic()
            )
            return _WaveLayout(WaveLattice(ring)).coarsening_map(factor)

        k = factor[0]
        coarse = self.lattice.coarsened(factor).mesh
        n = np.arange(2 * k)[:, None]  # The pattern repeats after two coarse rows.
        p = mesh.spans(2 * k)[:, :1] + 2 * np.arange(mesh.width)
        a, b = (n + p) // (2 * k), (n - p) // (2 * k)
        coarse_row = a + b + 1
        coarse_column = (a - b - coarse.spans(3)[coarse_row, 0]) // 2 % coarse.width
        # The k fine rows from n // k on reach into two coarse rows, whose cells are numbered on.
        patterns = (coarse_row - n // k) * coarse.width + coarse_column
        first_rows = np.arange(0, 2 * mesh.steps + 1, k)
        shares = mesh.tau / coarse.heights() / k, mesh.heights() / mesh.tau, np.ones(mesh.width)
        return CoarseningMap(coarse.width, first_rows, list(patterns), *shares)

    def even_extension(self, noise: Source) -> Source:
        """Between reflecting ends lies one half of a ring whose other half is its mirror image.

        A half cell at an end and its image make a whole cell, with twice the increment.
        """
        mesh = self.lattice.mesh
        if not mesh.boundary.reflecting:
            return noise
        k = np.arange(2 * mesh.width)
        in_even_rows = np.minimum(k, 2 * mesh.width - 1 - k)
        in_odd_rows = np.minimum(k, 2 * mesh.width - k)
        weights = np.ones((2, 2 * mesh.width))
        weights[1, :: mesh.width] = 2
        return sources.rearranged(noise, (in_even_rows, in_odd_rows), list(weights))

    def restriction(self, noise: Source) -> Source:
        mesh = self.lattice.mesh
        if not mesh.boundary.reflecting:
            return noise
        weights = np.ones((2, mesh.columns))
        weights[0, -1] = 0  # Even rows have no cell in the last column.
        weights[1, [0, -1]] = 0.5
        return sources.rearranged(noise, [np.arange(mesh.columns)] * 2, list(weights))

    def to_sweep_order(self, cells: Array) -> None:
        self.lattice.mesh.to_sweep_order(cells)

    def from_sweep_order(self, cells: Array) -> None:
        self.lattice.mesh.from_sweep_order(cells)


def layout_of(lattice: Lattice) -> NoiseLayout:
    if isinstance(lattice, WaveLattice):
        return _WaveLayout(lattice)
    assert isinstance(lattice, PlaneLattice)
    return _PlaneLayout(lattice)
