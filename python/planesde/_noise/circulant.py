"""Block circulant embedding, which draws the noise of a slab by Fourier transforms.

For a stationary kernel, the pieces of a slab (see slabs.py) form a stationary sequence of vectors
x[k], with one entry for each channel, and C(l) = Cov(x[k + l], x[k]). Wrap the lags |l| ≤ L / 2
round a ring of L columns. The covariance of the ring is block circulant, so the discrete Fourier
transform splits it into one small Hermitian matrix for each frequency f:

    Λ(f) = Σ_l C(l) exp(-2πi f l / L) = R(f) R(f)*.

Such factors R exist if no Λ(f) is indefinite; otherwise a longer ring is tried. Then

    x[k] = Σ_f R(f) ζ(f) exp(2πi f k / L) / √L

has the covariance C, where the ζ(f) are standard complex normal vectors, independent except that
ζ(L - f) is the conjugate of ζ(f). The mesh takes the first columns of the ring.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, Indices
from .._lattices.wave_mesh import WaveMesh
from .factorisations import hermitian_factors
from .fractional import fast_length
from .kernels import Kernel
from .slabs import channel, covariance_by_lag

_ROUNDING = 1e-11  # A covariance below this share of the largest counts as zero.
_LARGEST_RADIX = 31  # For a prime factor p of its length, a transform takes p operations a point.
_PADDINGS = (1, 2, 4)  # The rings that are tried are so many times as long as the shortest.


@dataclass(frozen=True)
class Embedding:
    """What the core needs to sum the series; see cpp/planesde/noise/coloured.hpp.

    Attributes:
        length: The number L of columns of the ring.
        frequencies: The f ≤ L / 2 of each mode. A mode is a column of R(f) that is not zero.
        amplitudes: Those columns, scaled, and shaped (mode, channel).
        pieces: For each position of a cell, the two pieces that make up its triangle. The piece of
            channel c in column k has the number c L + k, and a number past the last means none.
    """

    length: int
    frequencies: Indices
    amplitudes: Array
    pieces: tuple[Indices, Indices]


def _has_small_factors(length: int) -> bool:
    """Tell whether a transform of this length is fast."""
    for radix in range(2, _LARGEST_RADIX + 1):
        while length % radix == 0:
            length //= radix
    return length == 1


def _ring_lengths(kernel: Kernel, mesh: WaveMesh) -> list[int]:
    """Return the lengths of the rings that may hold the mesh, shortest first.

    If C has the mesh's width as a period, the mesh itself is such a ring. Any other ring must
    exceed the mesh by the reach of C, so that the two ends feel nothing of each other across it.
    """
    width = mesh.width
    table = covariance_by_lag(kernel, mesh, width)
    rounding = _ROUNDING * np.abs(table).max()
    felt_lags = np.flatnonzero(np.abs(table).max(axis=(0, 1)) >= rounding) - width
    reach = int(np.abs(felt_lags).max())
    padded = [4 * fast_length(k * (width + reach + 4) // 4) for k in _PADDINGS]
    is_periodic = np.abs(table[..., width:] - table[..., : width + 1]).max() <= 1e3 * rounding
    if is_periodic and width > 1 and _has_small_factors(width):
        return [width, *padded]
    return padded


def _needs_halves(mesh: WaveMesh, length: int) -> bool:
    """Tell whether some cell is made of half triangles. If not, two channels of whole ones do.

    The cell at a reflecting end is a half. With joined ends, the cell across them is a half from
    each end of the mesh, and those are neighbours only if the ring is the mesh itself.
    """
    return mesh.boundary.reflecting or (mesh.boundary.joined and length != mesh.width)


def _whole_triangles(table: Array) -> Array:
    """Sum the covariances of the four channels to those of the even and the odd triangles."""
    return table.reshape(2, 2, 2, 2, -1).sum(axis=(1, 3))


def _spectra(table: Array, length: int) -> Any:
    """Return Λ(f) for f ≤ L / 2, shaped (f, channel, channel), from C(l) for |l| ≤ L / 2.

    On an even ring the lags ±L / 2 coincide. Taking the Hermitian part gives that lag their mean.
    """
    from_lag_zero = np.roll(table[..., :length], -(length // 2), axis=-1)
    spectra = np.moveaxis(np.fft.rfft(from_lag_zero), -1, 0)
    return (spectra + spectra.conj().swapaxes(1, 2)) / 2


def _modes(factors: Array, length: int) -> tuple[Indices, Array]:
    """Return the frequencies and the amplitudes of the columns of R that are not zero.

    The core takes z + i z′ for ζ, with standard normals z and z′, so the amplitude is R / √(2L). At
    f = 0 and f = L / 2 it takes z alone, and the amplitude is R / √L.
    """
    frequencies, columns = np.nonzero(factors.any(axis=1))
    is_real = 2 * frequencies % length == 0
    divisors = np.sqrt(np.where(is_real, length, 2 * length))
    return frequencies, factors[frequencies, :, columns] / divisors[:, None]


def _piece_number(channels: Indices, positions: Indices, length: int) -> Indices:
    """Return the core's numbers for the pieces of these channels at these positions."""
    columns = positions // 2 % length
    return channels * length + columns


def _pieces_if_whole(mesh: WaveMesh, length: int) -> tuple[Indices, Indices]:
    """Return `Embedding.pieces` for two channels, in which each triangle is a single piece."""
    positions = np.arange(2 * mesh.columns)
    none = 2 * length
    return _piece_number(positions % 2, positions, length), np.full(len(positions), none)


def _pieces_if_halved(mesh: WaveMesh, length: int) -> tuple[Indices, Indices]:
    """Return `Embedding.pieces` for four channels: the left and the right half of each triangle."""
    positions = np.arange(2 * mesh.columns)
    last = 2 * mesh.width
    none = 4 * length
    left, right = (_piece_number(channel(positions, half), positions, length) for half in (0, 1))
    left[positions > last] = none
    right[positions >= last] = none
    if mesh.boundary.joined:  # What lies to the left of the first position lies left of the last.
        left[0] = _piece_number(channel(last, 0), np.array(last), length)
    else:
        left[0] = none
    return left, right


def embed(kernel: Kernel, mesh: WaveMesh) -> Embedding | None:
    """Embed a stationary kernel in the shortest ring that works, or return None if none does."""
    for length in _ring_lengths(kernel, mesh):
        try:
            table = covariance_by_lag(kernel, mesh, length // 2)
        except ValueError:  # The kernel need not be defined at distances beyond the mesh.
            return None
        halved = _needs_halves(mesh, length)
        factors = hermitian_factors(_spectra(table if halved else _whole_triangles(table), length))
        if factors is not None and factors.any():
            pieces = _pieces_if_halved(mesh, length) if halved else _pieces_if_whole(mesh, length)
            return Embedding(length, *_modes(factors, length), pieces)
    return None
