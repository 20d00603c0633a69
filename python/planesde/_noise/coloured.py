"""Noise for a wave that is white in time and correlated in space."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import blas, memory
from .._base.checks import Array
from .._base.run import Run
from .._base.seeds import Stream, derived_key
from .._engine import sources
from .._lattices.wave import WaveLattice
from .._lattices.wave_mesh import WaveMesh
from .fractional import fast_length
from .kernels import Kernel
from .law import NoiseLaw
from .noise import Noise

_EXACT = 1e-6  # of the variance: what a factorisation may leave out
_NEGATIVE = 1e-3  # of the variance: beyond the error of the quadrature
_MOST_RANK = 4096
_LARGEST_RADIX = 31  # a transform takes about as many operations a point
_NO_AMPLITUDES = np.empty((0, 0), complex)


def _roots(spectra: Any) -> Array | None:
    """Triangular factors of Hermitian matrices, unless these are plainly indefinite.

    Unlike eigenvectors they are unique, so that a seed gives the same noise on every machine.
    """
    values, vectors = np.linalg.eigh(spectra)
    if -values[values < 0].sum() > _EXACT * np.abs(values).sum():
        return None
    rest = vectors * np.maximum(values, 0)[:, None] @ vectors.conj().swapaxes(1, 2)
    roots = np.zeros_like(rest)
    for k in range(rest.shape[1]):
        pivots = rest[:, k, k].real
        kept = pivots > 1e-12 * values.max()
        roots[kept, :, k] = column = rest[kept, :, k] / np.sqrt(pivots[kept, None])
        rest[kept] -= column[:, :, None] * column[:, None].conj()
    return roots


def _lengths(kernel: Kernel, mesh: WaveMesh) -> list[int]:
    """Of the rings that may hold the lattice: itself if the kernel is periodic, or longer ones."""
    width, table = mesh.width, kernel.by_lag(mesh, mesh.width)
    noise = 1e-11 * np.abs(table).max()
    reach = int(np.abs(np.flatnonzero(np.abs(table).max(axis=(0, 1)) >= noise) - width).max())
    longer = [4 * fast_length(k * (width + reach + 4) // 4) for k in (1, 2, 4)]
    rest = width
    for radix in range(2, _LARGEST_RADIX + 1):
        while rest % radix == 0:
            rest //= radix
    periodic = np.abs(table[..., width:] - table[..., : width + 1]).max() <= 1e3 * noise
    return [width] * bool(periodic and rest == 1 and width > 1) + longer


def _by_transforms(kernel: Kernel, mesh: WaveMesh) -> sources.Colouring | None:
    for length in _lengths(kernel, mesh):
        try:
            table = kernel.by_lag(mesh, length // 2)
        except ValueError:  # beyond the lattice
            return None
        # Triangles need halving only at ends that are cells.
        whole = not mesh.boundary.reflecting and (length == mesh.width or not mesh.boundary.joined)
        table = table.reshape(2, 2, 2, 2, -1).sum(axis=(1, 3)) if whole else table
        ring = np.roll(table[..., :length], -(length // 2), axis=-1)
        spectra = np.moveaxis(np.fft.rfft(ring), -1, 0)
        if (
            roots := _roots((spectra + spectra.conj().swapaxes(1, 2)) / 2)
        ) is None or not roots.any():
            continue
        frequencies, columns = np.nonzero(roots.any(axis=1))
        sizes = np.sqrt(np.where(2 * frequencies % length, 2, 1) * length)
        amplitudes = roots[frequencies, :, columns] / sizes[:, None]

        p, last, none = np.arange(2 * mesh.columns), 2 * mesh.width, len(table) * length
        if whole:
            pieces = p % 2 * length + p // 2 % length, np.full(len(p), none)
        else:
            left = np.where(p == 0, last if mesh.boundary.joined else last + 1, p)
            pieces = (
                np.where(left <= last, left % 2 * 2 * length + left // 2 % length, none),
                np.where(p < last, (p % 2 * 2 + 1) * length + p // 2 % length, none),
            )
        layout = pieces, mesh.margin > 0, mesh.boundary.fixed
        return sources.Colouring(
            2 * len(sizes), np.empty(0), length, frequencies, amplitudes, *layout
        )
    return None


def _factor(covariance: Callable[[Any, Any], Array], count: int) -> Array | None:
    """F with F Fᵀ the matrix, by Cholesky's method with pivots. None if it is indefinite."""
    every = np.arange(count)
    variances = covariance(every, every)
    units = np.maximum(np.abs(variances), 1e-9 * np.abs(variances).max() + 1e-300)
    rows, rank = np.zeros((1, count)), 0
    while (left := variances / units).max() > _EXACT / 10 and left.min() > -_NEGATIVE:
        if rank == _MOST_RANK:
            raise ValueError(
                f"This covariance needs over {_MOST_RANK} modes on these cells. Take fewer cells, "
                "or a function of x - y with its profile in the diffusion."
            )
        if rank == len(rows):
            memory.require("The factor of the covariance", 3 * rows.size, "Take fewer cells.")
            rows = np.vstack([rows, np.zeros_like(rows)])
        pivot = int(np.argmax(left > 0.999 * left.max()))  # so that rounding breaks no tie
        column = covariance(every, pivot) - rows[:rank, pivot] @ rows[:rank]
        rows[rank] = column / math.sqrt(variances[pivot])
        variances, rank = variances - rows[rank] ** 2, rank + 1
    rows, roots = rows[: max(rank, 1)], np.sqrt(units)
    some = every[:: -(-count // 16)].tolist()
    worst = max(
        np.abs((covariance(every, k) - rows[:, k] @ rows) / roots / roots[k]).max() for k in some
    )
    return rows.T if max(worst, -left.min()) < _NEGATIVE else None


@functools.lru_cache(maxsize=16)
def colouring(kernel: Kernel, mesh: WaveMesh) -> sources.Colouring:
    with blas.one_thread(), np.errstate(all="ignore"):
        if kernel.is_stationary(mesh) and (found := _by_transforms(kernel, mesh)):
            return found
        factor = _factor(kernel.between_triangles(mesh), none := len(mesh.positions))
    if factor is None:
        raise ValueError(
            f"{kernel.text} is not a covariance: it gives some sums of the noise a negative "
            "variance. exp(-abs(x - y)), exp(-(x - y)^2) and sums of products g(x) g(y) are "
            "valid. One that varies very fast within a cell needs more cells."
        )
    second = np.full(2 * mesh.columns, none)
    second[0] -= mesh.boundary.joined
    layout = (np.arange(2 * mesh.columns), second), mesh.margin > 0, mesh.boundary.fixed
    return sources.Colouring(factor.shape[1], factor, 0, np.empty(0), _NO_AMPLITUDES, *layout)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Coloured(Noise):
    lattice: WaveLattice
    kernel: Kernel

    @classmethod
    def of(cls, kernel: Kernel, key: int, **fields: Any) -> Coloured:
        colouring(kernel, fields["lattice"].mesh)  # which refuses what is no covariance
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
        colours = colouring(self.kernel, self.lattice.mesh)
        sides = np.ones(1), np.ones(colours.normals)
        rows = self.lattice.shape[0]
        normals = sources.brownian(self.key, self.first, self.paths, *sides, self.dim or 1, rows)
        yield slice(0, self.paths), sources.coloured(normals, colours)

    @property
    def scratch(self) -> int:
        return 24 * self.lattice.mesh.width * (self.dim or 1)
