"""Cholesky factors of covariances that may be singular, or indefinite by the error of a quadrature.

Unlike eigenvectors these factors are unique, so a seed gives the same noise on every machine.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._base import memory
from .._base.checks import Array
from .slabs import Covariance

_NEGLIGIBLE = 1e-6  # A factor may leave out this share of the variance.
_INDEFINITE = 1e-3  # A misfit of this share of a variance is not put down to the quadrature.
_MOST_RANK = 4096  # Each slab of each path costs as many operations as the factor has entries.
_CHECKED_COLUMNS = 16  # Checking them all would take the whole matrix.


def hermitian_factors(matrices: Any) -> Array | None:
    """Return a lower triangular R with R R* = A, for each of a stack of Hermitian matrices A.

    Negative eigenvalues are set to zero, and the result is None unless they are negligible. A
    singular A gets columns of zeros.
    """
    values, vectors = np.linalg.eigh(matrices)
    if -values[values < 0].sum() > _NEGLIGIBLE * np.abs(values).sum():
        return None
    remainder = vectors * np.maximum(values, 0)[:, None] @ vectors.conj().swapaxes(1, 2)
    factors = np.zeros_like(remainder)
    for k in range(remainder.shape[1]):
        pivots = remainder[:, k, k].real
        positive = pivots > 1e-12 * values.max()
        column = remainder[positive, :, k] / np.sqrt(pivots[positive, None])
        factors[positive, :, k] = column
        remainder[positive] -= column[:, :, None] * column[:, None].conj()
    return factors


def pivoted_cholesky(covariance: Covariance, size: int) -> Array | None:
    """Return F with F Fᵀ = C, shaped (size, rank), or None if the matrix C is indefinite.

    Each step takes the index p with the largest share of its variance left, and appends the column
    r / √r_p, where r is column p of C - F Fᵀ. So only a few columns of C are ever computed.
    """
    every = np.arange(size)
    remaining = covariance(every, every)  # This stays the diagonal of C - F Fᵀ.
    variances = np.maximum(np.abs(remaining), 1e-9 * np.abs(remaining).max() + 1e-300)
    shares = remaining / variances
    rows = np.zeros((1, size))  # This is Fᵀ, with room to grow.
    rank = 0
    while shares.max() > _NEGLIGIBLE / 10 and shares.min() > -_INDEFINITE:
        if rank == _MOST_RANK:
            raise ValueError(
                f"This covariance needs over {_MOST_RANK} modes on these cells. Take fewer cells, "
                "or a function of x - y with its profile in the diffusion."
            )
        if rank == len(rows):
            memory.require("The factor of the covariance", 3 * rows.size, "Take fewer cells.")
            rows = np.vstack([rows, np.zeros_like(rows)])
        # Take the first of those near the largest, so that rounding breaks no tie.
        pivot = int(np.argmax(shares > 0.999 * shares.max()))
        column = covariance(every, pivot) - rows[:rank, pivot] @ rows[:rank]
        rows[rank] = column / math.sqrt(remaining[pivot])
        remaining = remaining - rows[rank] ** 2
        shares = remaining / variances
        rank += 1
    rows = rows[: max(rank, 1)]

    # If C is indefinite, C - F Fᵀ can be large although its diagonal is zero.
    spreads = np.sqrt(variances)
    misfit = max(
        np.abs((covariance(every, k) - rows[:, k] @ rows) / spreads / spreads[k]).max()
        for k in range(0, size, math.ceil(size / _CHECKED_COLUMNS))
    )
    return rows.T if max(misfit, -shares.min()) < _INDEFINITE else None
