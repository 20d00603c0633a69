"""Sums over the standardised residuals z, which are independent if the model is right."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.checks import Array
from .observations import Observations, Offset


def pairs_at(earlier: Array, later: Array, offset: Offset) -> Array:
    """Return earlier[i, j] · later[i + di, j + dj] in the later cell, and 0 if there is no pair.

    The rows and the columns are the last two axes.
    """
    products = np.zeros(np.broadcast_shapes(earlier.shape, later.shape))
    sources: list[Any] = [...]
    targets: list[Any] = [...]
    for step, axis in zip(offset, (-2, -1), strict=True):
        count = max(np.size(products, axis) - abs(step), 0)
        sources.append(slice(max(-step, 0), max(-step, 0) + count))
        targets.append(slice(max(step, 0), max(step, 0) + count))
    np.multiply(earlier[tuple(sources)], later[tuple(targets)], out=products[tuple(targets)])
    return products


def neighbour_correlations(z: Array, data: Observations) -> tuple[Array, Array]:
    """Return the correlations of neighbouring residuals, and their standard errors about zero.

    `z` is shaped (component, path, row, column), and may be NaN. The results are shaped (direction,
    component). With p the products of neighbours, the error is √(Σ p²), over the same sum of
    squares as Σ p is. That holds for heavy tails too.
    """
    z = np.nan_to_num(z if data.tiling is None else z * data.tiling)
    present = (z != 0).astype(float)
    results = []
    for offset in data.neighbours:
        products = pairs_at(z, z, offset)
        squares = pairs_at(z * z, present, offset) + pairs_at(present, z * z, offset)
        total, spread, scale = (
            each.sum(axis=(1, 2, 3)) for each in (products, products**2, squares / 2)
        )
        results.append(np.array([total, np.sqrt(spread)]) / np.where(scale > 0, scale, np.nan))
    correlations, errors = np.swapaxes(results, 0, 1)
    return correlations, errors
