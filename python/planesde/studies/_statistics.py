"""Standard errors of functions of means, by the delta method."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Array


def squared_norm(array: Array, axes: int) -> Array:
    """The sum of squares over the last `axes` axes."""
    return np.square(array).reshape(*array.shape[: array.ndim - axes], -1).sum(axis=-1)


def root(mean: Array, stderr: Array) -> tuple[Array, Array]:
    value = np.sqrt(mean)
    return value, stderr / np.where(value > 0, 2 * value, 1)


def with_products(samples: Array) -> Array:
    """Shaped (path, 1 + k, k): the k samples, then their products. `power_law` takes the means."""
    return np.concatenate([samples[:, None], samples[:, :, None] * samples[:, None]], axis=1)


def power_law(x: Array, means: Array, paths: int, floor: float = 0.0) -> tuple[float, float]:
    """The least-squares slope of log(mean) against log(x), and its standard error.

    The means share their paths, so their correlation counts. Those up to `floor` are left out; with
    fewer than two left the slope is NaN.
    """
    used = np.flatnonzero(means[0, : len(x)] > floor)
    if len(np.unique(x[used])) < 2:
        return math.nan, math.nan
    mean, centred = means[0, used], np.log(x[used]) - np.log(x[used]).mean()
    weights = centred / (centred @ centred)
    covariance = (means[1:][np.ix_(used, used)] - np.outer(mean, mean)) / (paths - 1 or math.nan)
    variance = (weights / mean) @ covariance @ (weights / mean)
    return float(weights @ np.log(mean)), float(np.sqrt(np.maximum(variance, 0)))
