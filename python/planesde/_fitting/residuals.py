"""Sums over the standardised residuals z, which are independent if the model is right."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array
from .observations import Observations, Offset, blocks_of_paths


class Correlations(NamedTuple):
    """The correlations of neighbouring residuals, and their standard errors about zero.

    Both are shaped (direction, component).
    """

    values: Array
    stderr: Array


def _overlap(shape: tuple[int, ...], offset: Offset) -> tuple[Any, Any]:
    """Index the cells (i, j) and the cells (i + di, j + dj), as far as both exist."""
    earlier, later = [], []
    for step, size in zip(offset, shape[-2:], strict=True):
        count = max(size - abs(step), 0)
        earlier.append(slice(max(-step, 0), max(-step, 0) + count))
        later.append(slice(max(step, 0), max(step, 0) + count))
    return (..., *earlier), (..., *later)


def pairs_at(earlier: Array, later: Array, offset: Offset) -> Array:
    """Return earlier[i, j] · later[i + di, j + dj] in the later cell, and 0 if there is no pair.

    The rows and the columns are the last two axes.
    """
    products = np.zeros(np.broadcast_shapes(earlier.shape, later.shape))
    first, second = _overlap(products.shape, offset)
    np.multiply(earlier[first], later[second], out=products[second])
    return products


def _sums_of_pairs(z: Array, offset: Offset) -> Array:
    """Return Σ ab, Σ a²b² and Σ (a² + b²) / 2, over the neighbours a and b with ab ≠ 0."""
    first, second = _overlap(z.shape, offset)
    a, b = z[first], z[second]
    products = a * b
    terms = products, products * products, (a * a + b * b) * (products != 0) / 2
    return np.array([each.sum(axis=(1, 2, 3)) for each in terms])


def neighbour_correlations(z: Array, data: Observations) -> Correlations:
    """Correlate neighbouring residuals `z`, which are shaped (component, path, row, column).

    They may be NaN. With p the products of neighbours, the standard error is √(Σ p²), over the same
    sum of squares as Σ p is. That holds for heavy tails too.
    """
    sums = np.zeros((len(data.neighbours), 3, len(z)))
    for paths in blocks_of_paths(data):
        block = z[:, paths]
        block = np.nan_to_num(block if data.tiling is None else block * data.tiling)
        sums += [_sums_of_pairs(block, offset) for offset in data.neighbours]
    products, spread, squares = np.swapaxes(sums, 0, 1)
    squares = np.where(squares > 0, squares, np.nan)
    return Correlations(products / squares, np.sqrt(spread) / squares)
