"""The fractional Brownian sheet.

Its covariance is R(s, s′) R(t, t′), with R(a, b) = (a^2H + b^2H - |a - b|^2H) / 2 and one Hurst
index H for each direction. So its increments are A Z Bᵀ, where Z is a matrix of standard normals,
and A Aᵀ and B Bᵀ are the covariances of the increments of the two fractional Brownian motions.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import blas, memory, shutdown
from .._base.checks import Array, number, pair
from .._base.grid import Grid
from .._base.run import Run
from .._base.seeds import Stream, checked_seed, derived_key, key_of
from .._engine import sources
from .._lattices.lattice import Lattice
from .._lattices.plane import PlaneLattice
from .law import BROWNIAN, WHITE, NoiseLaw
from .noise import Noise, WhiteNoise, common_fields, counts, spell_counts
from .sheet import Sheet, plane_of

_BATCH_FLOATS = 1 << 21  # The normals of one batch of paths take about 16 MB.


def hurst_index(name: str, value: Any) -> float:
    """Check a user's Hurst index."""
    index = number(name, value)
    if not 0 < index < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, but it is {index:g}.")
    return index


def _power_step(base: Array, step: Array, exponent: float) -> Array:
    """Return (base + step)^exponent - base^exponent, without cancellation for a small step."""
    with np.errstate(all="ignore"):
        stable = base**exponent * np.expm1(exponent * np.log1p(step / base))
    return np.where(base > 0, stable, step**exponent)


def _covariance_across(gap: Array, a: Array, b: Array, hurst: float) -> Array:
    """Return the covariance of increments over lengths a and b, with the `gap` g between them.

    It is ((g + a + b)^2H - (g + a)^2H - (g + b)^2H + g^2H) / 2.
    """
    short, long = np.minimum(a, b), np.maximum(a, b)
    return 0.5 * (_power_step(gap + long, short, 2 * hurst) - _power_step(gap, short, 2 * hurst))


def increment_covariance(nodes: Array, hurst: float) -> Array:
    """Return the covariance of the increments of fractional Brownian motion between `nodes`."""
    steps = np.diff(nodes)
    advice = "Use fewer cells in that direction."
    memory.require("The covariance of fractional increments", 8 * len(steps) ** 2, advice)
    gap = np.maximum(nodes[:-1, None] - nodes[None, 1:], 0)
    below = np.tril(_covariance_across(gap, steps[:, None], steps[None, :], hurst), -1)
    return np.asarray(below + below.T + np.diag(steps ** (2 * hurst)))


def fast_length(n: int) -> int:
    """Return the least 2^a 3^b 5^c from n on. A seed's noise depends on it, so never change it."""
    odd = (3**b * 5**c for b in range(n.bit_length() + 1) for c in range(n.bit_length() + 1))
    return min(m << ((n - 1) // m).bit_length() for m in odd)


class _Colouring:
    """The linear map from standard normals to the increments along one direction.

    `apply(white, threads)` takes a last axis of `length` normals to one of `cells` increments.
    """

    def __init__(self, nodes: Array, steps: Array, hurst: float) -> None:
        self.cells = self.length = len(steps)
        self.apply: Callable[[Array, int], Array]
        if hurst == 0.5:
            self.apply = lambda white, threads: white * np.sqrt(steps)
        elif np.ptp(steps) == 0:
            self._embed(steps[0], hurst)
        else:
            self._factorise(nodes, hurst)

    def _embed(self, step: float, hurst: float) -> None:
        """Use circulant embedding, the Davies-Harte method, for equal steps.

        Let c be the covariance of unit increments at the lags 0 to n, and back down to 1. Its
        Fourier transform λ holds the eigenvalues of a circulant matrix, and for this covariance
        they are never negative. The increments are step^H times the unitary inverse transform of
        √λ ζ, where the ζ are standard complex normals.
        """
        import scipy.fft

        half = fast_length(self.cells)
        ones = np.ones(half)
        by_lag = np.r_[1, _covariance_across(np.arange(float(half)), ones, ones, hurst)]
        eigenvalues = np.maximum(scipy.fft.rfft(np.r_[by_lag, by_lag[-2:0:-1]]).real, 0)
        amplitude = step**hurst * np.sqrt(eigenvalues / 2)
        amplitude[[0, -1]] *= math.sqrt(2)  # These two frequencies use only the real part.
        self.length = 2 * (half + 1)

        def apply(white: Array, threads: int) -> Array:
            spectrum = np.ascontiguousarray(white).view(np.complex128) * amplitude
            values = scipy.fft.irfft(spectrum, norm="ortho", workers=threads, overwrite_x=True)
            return np.asarray(values[..., : self.cells])

        self.apply = apply

    def _factorise(self, nodes: Array, hurst: float) -> None:
        """Use the Cholesky factor of the covariance, for unequal steps."""
        try:
            with blas.one_thread():
                factor = np.linalg.cholesky(increment_covariance(nodes, hurst))
        except np.linalg.LinAlgError:
            raise ValueError(
                f"With hurst={hurst} the covariance on these unequal steps is singular to working "
                "precision. Use equal steps, or a Hurst index further from 1."
            ) from None
        # Each path gets a product of its own, so that its bits do not depend on the batch.
        self.apply = lambda white, threads: blas.products(white, factor.T, threads)


@functools.lru_cache(maxsize=4)
def _colourings(grid: Grid, hurst: tuple[float, float]) -> tuple[_Colouring, _Colouring]:
    """Return the maps along s and along t."""
    with shutdown.postponed():
        return _Colouring(grid.s, grid.ds, hurst[0]), _Colouring(grid.t, grid.dt, hurst[1])


class _Fractional(Noise):
    """A fractional sheet, whose paths are made in batches and handed to the core as arrays."""

    def redrawn(self, lattice: Lattice) -> Noise:
        return replace(self, lattice=lattice, key=derived_key(Stream.REDRAWN, self.key))

    def sources(self, run: Run) -> sources.Batches:
        along_s, along_t = _colourings(self.lattice.grid, self.law.hurst)
        lengths = along_s.length, along_t.length
        dim = self.dim or 1
        floats = math.prod(lengths) * dim
        memory.require("One path of a fractional sheet", 4 * floats, "Use fewer cells.")
        unit_cells = PlaneLattice(Grid(lengths, lengths))
        white = replace(WhiteNoise(**common_fields(self)), lattice=unit_cells, dim=dim)
        batch = max(1, _BATCH_FLOATS // floats)
        if batch > sources.lanes:
            batch -= batch % sources.lanes
        for start in range(0, self.paths, batch):
            paths = slice(start, min(start + batch, self.paths))
            normals = white[paths].increments(Run(run.threads))
            with shutdown.postponed():
                by_t = along_t.apply(normals.transpose(0, 3, 1, 2), run.threads)
                by_both = along_s.apply(by_t.swapaxes(2, 3), run.threads)  # (path, dim, t, s)
            yield paths, sources.stored(np.ascontiguousarray(by_both.transpose(0, 3, 2, 1)))


class FractionalSheet(Sheet):
    """Fractional Brownian sheets, exact in law. `hurst` is a number or a pair (s, t).

    The covariance is the product of two fractional Brownian covariances, one per direction. Paths
    are made in batches when needed, and each depends only on the seed, its number and the grid.
    """

    def __init__(
        self,
        grid: Grid,
        hurst: float | tuple[float, float],
        paths: int = 1,
        *,
        dim: int | None = None,
        seed: int | None = None,
    ) -> None:
        seed = checked_seed(seed)
        plane = plane_of(grid)
        sizes = counts(paths, dim)
        indices = pair("hurst", hurst, hurst_index)
        description = f"a fractional sheet with hurst={indices}"
        law = NoiseLaw(is_white=False, description=description, hurst=indices)
        noise = _Fractional(
            lattice=plane,
            **sizes,
            seed=seed,
            key=derived_key(Stream.FRACTIONAL, key_of(seed)),
            text=f"FractionalSheet({grid}, {indices}, {spell_counts(sizes)}, seed={seed})",
            law=WHITE if indices == BROWNIAN else law,
        )
        self._set(_noise=noise)

    @property
    def hurst(self) -> tuple[float, float]:
        return self._noise.law.hurst
