"""White noise whose large scales come from scrambled Sobol points.

This is randomised quasi-Monte Carlo. The first dimensions of a Sobol sequence are the most even, so
they go to the smoothest modes of the noise, on which a solution depends most. The modes live on a
few blocks of cells. Within a block, pseudo-random noise is conditioned on the block's sum, as in
the construction of a Brownian bridge.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, Indices, integer
from .._base.grid import Grid
from .._base.run import Run
from .._base.seeds import Stream, checked_seed, derived_key, key_of
from .._engine import sources
from .direction_numbers import BITS, direction_numbers
from .noise import Noise, counts, spell_counts
from .sheet import Sheet, plane_of

_BLOCKS = 8  # There are at most so many blocks a side. A seed's sheet depends on it.
MOST_POINTS = 1 << BITS  # That is the length of the sequence, and so of a replicate.
_MOST_REPLICATES = 1024


@dataclass(frozen=True, eq=False)
class Basis:
    """The increments on a few large cells, as leftᵀ Z right for a matrix Z of standard normals.

    Attributes:
        shape: The rows and columns of the cells, which take the entries of that product in order.
        rank: For each entry of Z, its place in the order in which Sobol dimensions are given out.
    """

    shape: tuple[int, int]
    left: Array
    right: Array
    rank: Indices

    def source(self, noise: Noise) -> sources.Source:
        """Return the source of these increments, for the key and the paths of the `noise`."""
        assert noise.replicates is not None
        components = noise.dim or 1
        last_point = (noise.first + noise.paths - 1) // noise.replicates
        directions = direction_numbers(len(self.rank) * components)[: last_point.bit_length()]
        basis = sources.SobolBasis(
            *self.shape, components, self.left, self.right, self.rank, list(directions)
        )
        key = derived_key(Stream.SOBOL_SCRAMBLING, noise.key)
        return sources.sobol(basis, key, noise.replicates, noise.first, noise.paths)


def _cosines(steps: Array) -> Array:
    """Return M with Mᵀ M = diag(`steps`), whose row k takes a normal to Brownian increments.

    Row 0 gives a straight line, and the others give bridges with k half waves. They start as the
    orthonormal cosines c_k[j] ∝ cos(π k (2j + 1) / 2n). The line needs the unit vector v = √(steps
    / Σ steps) for c_0, so each is reflected about u = c_0 + v, and then multiplied by √steps.
    """
    n = len(steps)
    k = np.arange(n)
    norms = np.sqrt(np.where(k > 0, 2, 1) / n)
    modes = np.cos(np.outer(k, 2 * k + 1) * (math.pi / (2 * n))) * norms[:, None]
    modes = modes.round(13)  # The last bit of a cosine must not depend on the platform.
    u = modes[0] + np.sqrt(steps / math.fsum(steps))
    shares = np.array([math.fsum(mode * u) for mode in modes]) * (2 / math.fsum(u**2))
    return np.asarray((shares[:, None] * u - modes) * np.sqrt(steps))


def _cuts(nodes: Array) -> Indices:
    """Return the indices of the nodes between blocks of about equal length."""
    if len(nodes) <= _BLOCKS + 1:
        return np.arange(len(nodes))
    nearest = np.interp(np.linspace(0, nodes[-1], _BLOCKS + 1), nodes, np.arange(len(nodes)))
    return np.unique(np.rint(nearest).astype(np.intp))


@functools.lru_cache(maxsize=16)
def _blocks(grid: Grid) -> tuple[Basis, sources.CoarseningMap | None]:
    """Return the basis on the blocks, and the map from cells to blocks unless they are the same."""
    rows, columns = _cuts(grid.s), _cuts(grid.t)
    ds = np.add.reduceat(grid.ds, rows[:-1])
    dt = np.add.reduceat(grid.dt, columns[:-1])
    # Mode k of a path has a size of the order 1 / k. The line counts as twice the first bridge.
    roughness = np.outer(*(np.maximum(2 * np.arange(len(steps)), 1) for steps in (ds, dt)))
    rank = np.argsort(np.argsort(roughness.ravel(), kind="stable"))
    basis = Basis((len(ds), len(dt)), _cosines(ds), _cosines(dt), rank)
    if basis.shape == grid.cells:
        return basis, None
    block_of_column = np.repeat(np.arange(len(dt)), np.diff(columns))
    area_shares = 1 / ds, grid.ds, grid.dt / dt[block_of_column]  # A cell's share is their product.
    return basis, sources.CoarseningMap(len(dt), rows, [block_of_column], *area_shares)


def sobol_fields(key: int, paths: int, replicates: Any) -> dict[str, Any]:
    """Check a user's `replicates`, and return the fields that set a Sobol noise apart."""
    replicates = integer("replicates", replicates, least=2, most=_MOST_REPLICATES)
    integer("The number of paths of each replicate", -(-paths // replicates), most=MOST_POINTS)
    return {"key": derived_key(Stream.SOBOL, key), "replicates": replicates}


class PlaneSobol(Noise):
    """Sobol noise on the blocks of a grid, refined to its cells by pseudo-random noise."""

    def sources(self, run: Run) -> sources.Batches:
        basis, coarsening_map = _blocks(self.lattice.grid)
        source = basis.source(self)
        paths = slice(0, self.paths)
        if coarsening_map is not None:
            source = sources.refined(source, self.white_source(paths), coarsening_map)
        yield paths, source


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DenseSobol(Noise):
    """Sobol noise in every cell of a small lattice of any kind. `refine` takes it to finer ones."""

    basis: Basis

    def sources(self, run: Run) -> sources.Batches:
        yield slice(0, self.paths), self.basis.source(self)


class SobolSheet(Sheet):
    """Brownian sheets that fill the space of paths more evenly than independent ones.

    Each path is a Brownian sheet in law. Its sums over 8 × 8 blocks come from scrambled Sobol
    points, and the rest is ordinary noise. Path p belongs to the replicate p % `replicates`. Only
    replicates are independent, so standard errors come from them. The gain is greatest if each has
    a power of two of paths.

    It is lazy, like a `BrownianSheet`.
    """

    def __init__(
        self,
        grid: Grid,
        paths: int,
        *,
        dim: int | None = None,
        seed: int | None = None,
        replicates: int = 16,
    ) -> None:
        seed = checked_seed(seed)
        plane = plane_of(grid)
        sizes = counts(paths, dim)
        fields = sobol_fields(key_of(seed), sizes["paths"], replicates)
        options = f"seed={seed}, replicates={fields['replicates']}"
        text = f"SobolSheet({grid}, {spell_counts(sizes)}, {options})"
        self._set(_noise=PlaneSobol(lattice=plane, **sizes, **fields, seed=seed, text=text))

    @property
    def replicates(self) -> int:
        assert self._noise.replicates is not None
        return self._noise.replicates
