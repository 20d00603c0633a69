"""Standard errors of functions of means, by the delta method."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Array


def squared_norm(array: Array, axes: int) -> Array:
    """Return the sum of squares over the last `axes` axes."""
    return np.square(array).reshape(*array.shape[: array.ndim - axes], -1).sum(axis=-1)


def root(mean: Array, stderr: Array) -> tuple[Array, Array]:
    """Return √mean, and its standard error stderr / (2 √mean)."""
    value = np.sqrt(mean)
    return value, stderr / np.where(value > 0, 2 * value, 1)


def with_products(samples: Array) -> Array:
    """Return k samples of each path and then their products, shaped (path, 1 + k, k).

    `power_law` takes the means of these, which give it the covariance of the samples.
    """
    return np.concatenate([samples[:, None], samples[:, :, None] * samples[:, None]], axis=1)


def power_law(x: Array, means: Array, paths: int, floor: float = 0.0) -> tuple[float, float]:
    """Return the least-squares slope of log m against log x, and its standard error.

    `means` is the mean of `with_products`, and m its first row. With c = log x - mean(log x), the
    slope is w · log m for w = c / (c · c). The m share their paths, so its variance is gᵀ Cov(m) g
    for g = w / m. Means up to `floor` are left out, and with fewer than two left the slope is NaN.
    """
    used = np.flatnonzero(means[0, : len(x)] > floor)
    if len(np.unique(x[used])) < 2:
        return math.nan, math.nan
    mean = means[0, used]
    centred = np.log(x[used]) - np.log(x[used]).mean()
    weights = centred / (centred @ centred)
    covariance = (means[1:][np.ix_(used, used)] - np.outer(mean, mean)) / (paths - 1 or math.nan)
    variance = (weights / mean) @ covariance @ (weights / mean)
    return float(weights @ np.log(mean)), float(np.sqrt(np.maximum(variance, 0)))
