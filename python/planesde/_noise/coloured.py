"""Noise for a wave that is white in time and correlated in space.

The core draws each slab of time (see slabs.py) as a linear map of independent normals, which it
calls a Colouring. A stationary kernel gets a circulant embedding if it has one, and any other
kernel gets a Cholesky factor of the covariance of the slab's triangles.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import blas
from .._base.checks import Array, Indices
from .._base.run import Run
from .._base.seeds import Stream, derived_key
from .._engine import sources
from .._lattices.wave import WaveLattice
from .._lattices.wave_mesh import WaveMesh
from .circulant import Embedding, embed
from .factorisations import pivoted_cholesky
from .kernels import Kernel
from .law import NoiseLaw
from .noise import Noise
from .slabs import triangle_covariance


def _layout(
    mesh: WaveMesh, pieces: tuple[Indices, Indices]
) -> tuple[tuple[Indices, Indices], bool, bool]:
    """Return the last arguments of a Colouring, which say how pieces make up the rows of cells."""
    narrows = mesh.margin > 0
    return pieces, narrows, mesh.boundary.fixed


def _by_embedding(embedding: Embedding, mesh: WaveMesh) -> sources.Colouring:
    """Return the colouring that takes two normals for each mode of the `embedding`."""
    no_factor = np.empty(0)
    return sources.Colouring(
        2 * len(embedding.frequencies),
        no_factor,
        embedding.length,
        embedding.frequencies,
        embedding.amplitudes,
        *_layout(mesh, embedding.pieces),
    )


def _by_factor(factor: Array, mesh: WaveMesh) -> sources.Colouring:
    """Return the colouring in which row p of the `factor` gives the triangle at position p."""
    triangles, normals = factor.shape
    first = np.arange(2 * mesh.columns)
    second = np.full(len(first), triangles)  # A number past the last piece means none.
    if mesh.boundary.joined:  # The halves at the two ends make one triangle.
        second[0] = triangles - 1
    no_embedding = 0, np.empty(0), np.empty((0, 0), complex)
    return sources.Colouring(normals, factor, *no_embedding, *_layout(mesh, (first, second)))


@functools.lru_cache(maxsize=16)
def colouring(kernel: Kernel, mesh: WaveMesh) -> sources.Colouring:
    """Return the map from normals to a slab's noise, or raise a ValueError if there is none."""
    with blas.one_thread(), np.errstate(all="ignore"):
        if kernel.is_stationary(mesh) and (embedding := embed(kernel, mesh)):
            return _by_embedding(embedding, mesh)
        factor = pivoted_cholesky(triangle_covariance(kernel, mesh), len(mesh.positions))
    if factor is None:
        raise ValueError(
            f"{kernel.text} is not a covariance: it gives some sums of the noise a negative "
            "variance. exp(-abs(x - y)), exp(-(x - y)^2) and sums of products g(x) g(y) are "
            "valid. One that varies very fast within a cell needs more cells."
        )
    return _by_factor(factor, mesh)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Coloured(Noise):
    """Gaussian noise on a wave's lattice, with the covariance δ(t - t′) `kernel`(x, y)."""

    lattice: WaveLattice
    kernel: Kernel

    @classmethod
    def of(cls, kernel: Kernel, key: int, **fields: Any) -> Coloured:
        """Make the noise, and refuse at once a kernel that is no covariance."""
        colouring(kernel, fields["lattice"].mesh)
        law = NoiseLaw(
            is_white=False,
            description=f"noise with {kernel.text}",
            hurst=(0.5, kernel.hurst or 0.5),
            is_coloured=True,
        )
        return cls(key=derived_key(Stream.COLOURED, key), kernel=kernel, law=law, **fields)

    def redrawn(self, lattice: Any) -> Coloured:
        return replace(self, lattice=lattice, key=derived_key(Stream.REDRAWN, self.key))

    def sources(self, run: Run) -> sources.Batches:
        """Standard normals are white noise on cells of unit area, with one row for each slab."""
        colours = colouring(self.kernel, self.lattice.mesh)
        unit_steps = np.ones(1), np.ones(colours.normals)
        slabs = self.lattice.shape[0]
        dim = self.dim or 1
        normals = sources.brownian(self.key, self.first, self.paths, *unit_steps, dim, slabs)
        yield slice(0, self.paths), sources.coloured(normals, colours)

    @property
    def scratch(self) -> int:
        return 24 * self.lattice.mesh.width * (self.dim or 1)
