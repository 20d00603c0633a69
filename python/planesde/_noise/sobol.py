"""White noise whose large scales come from scrambled Sobol points."""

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
from .noise import Noise, counts, spell_counts
from .sheet import Sheet, plane_of

_BLOCKS = 8  # a side
_MOST_POINTS = 1 << 30  # of a replicate
_MOST_REPLICATES = 1024


@functools.cache
def _direction(dimensions: int, bit: int) -> Indices:
    """SciPy's direction numbers for one bit of the index, with the first digit in the lowest bit.

    SciPy lists its points in Gray code order, where point 2ᵇ is the sum of directions b and b - 1.
    """
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, scramble=False, bits=30)
    point = (points.fast_forward(1 << bit).random(1)[0] * 2**30).astype(np.intp)
    reversed_ = sum((point >> (29 - digit) & 1) << digit for digit in range(30))
    return np.asarray(reversed_ ^ (_direction(dimensions, bit - 1) if bit else 0))


@dataclass(frozen=True, eq=False)
class Basis:
    """The increments on a few large cells, as leftᵀ Z right. Low ranks get the best dimensions."""

    shape: tuple[int, int]
    left: Array
    right: Array
    rank: Indices

    def source(self, noise: Noise) -> sources.Source:
        assert noise.replicates is not None
        components, last = noise.dim or 1, noise.first + noise.paths - 1
        bits = range((last // noise.replicates).bit_length())
        directions = [_direction(len(self.rank) * components, bit) for bit in bits]
        basis = sources.SobolBasis(
            *self.shape, components, self.left, self.right, self.rank, directions
        )
        key = derived_key(Stream.SOBOL_SCRAMBLING, noise.key)
        return sources.sobol(basis, key, noise.replicates, noise.first, noise.paths)


def _cosines(steps: Array) -> Array:
    """Row k takes a normal to increments: the line for k = 0, and then the modes of the bridge."""
    n, k = len(steps), np.arange(len(steps))
    modes = (
        np.cos(np.outer(k, 2 * k + 1) * (math.pi / (2 * n))) * np.sqrt((1 + (k > 0)) / n)[:, None]
    )
    modes = modes.round(13)  # so that the last bit of a cosine does not depend on the platform
    # On unequal steps, a reflection takes the first mode to the line.
    mirror = modes[0] + np.sqrt(steps / math.fsum(steps))
    shares = np.array([math.fsum(mode * mirror) for mode in modes]) * (2 / math.fsum(mirror**2))
    return np.asarray((shares[:, None] * mirror - modes) * np.sqrt(steps))


def _cuts(nodes: Array) -> Indices:
    """The nodes between blocks of about equal length."""
    if len(nodes) <= _BLOCKS + 1:
        return np.arange(len(nodes))
    nearest = np.interp(np.linspace(0, nodes[-1], _BLOCKS + 1), nodes, np.arange(len(nodes)))
    return np.unique(np.rint(nearest).astype(np.intp))


@functools.lru_cache(maxsize=16)
def _blocks(grid: Grid) -> tuple[Basis, sources.Merging | None]:
    rows, columns = _cuts(grid.s), _cuts(grid.t)
    ds, dt = np.add.reduceat(grid.ds, rows[:-1]), np.add.reduceat(grid.dt, columns[:-1])
    roughness = np.outer(*(np.maximum(2 * np.arange(len(steps)), 1) for steps in (ds, dt)))
    rank = np.argsort(np.argsort(roughness.ravel(), kind="stable"))
    basis = Basis((len(ds), len(dt)), _cosines(ds), _cosines(dt), rank)
    if basis.shape == grid.cells:
        return basis, None
    pattern = np.repeat(np.arange(len(dt)), np.diff(columns))
    return basis, sources.Merging(len(dt), rows, [pattern], 1 / ds, grid.ds, grid.dt / dt[pattern])


def sobol_fields(key: int, paths: int, replicates: Any) -> dict[str, Any]:
    replicates = integer("replicates", replicates, least=2, most=_MOST_REPLICATES)
    integer("The number of paths of each replicate", -(-paths // replicates), most=_MOST_POINTS)
    return {"key": derived_key(Stream.SOBOL, key), "replicates": replicates}


class PlaneSobol(Noise):
    def sources(self, run: Run) -> sources.Batches:
        basis, merging = _blocks(self.lattice.grid)
        source, paths = basis.source(self), slice(0, self.paths)
        if merging is not None:
            source = sources.refined(source, self.white_source(paths), merging)
        yield paths, source


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DenseSobol(Noise):
    """On any lattice of few cells. `refine` takes it to others."""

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
        seed, plane, sizes = checked_seed(seed), plane_of(grid), counts(paths, dim)
        fields = sobol_fields(key_of(seed), sizes["paths"], replicates)
        options = f"seed={seed}, replicates={fields['replicates']}"
        text = f"SobolSheet({grid}, {spell_counts(sizes)}, {options})"
        self._set(_noise=PlaneSobol(lattice=plane, **sizes, **fields, seed=seed, text=text))

    @property
    def replicates(self) -> int:
        assert self._noise.replicates is not None
        return self._noise.replicates
