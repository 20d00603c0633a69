"""The textbook multilevel Monte Carlo, after Giles, with Euler's scheme in Numba.

Each loop solves a path on n cells a side and on n / 2 with the same noise, drawn once, and holds
one row of each. It returns the sum and the sum of squares of f on the first, less f on the second.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from peers import generator, inline, jit

Loop = Callable[[Any, int, int, bool], tuple[float, float]]


def scalar(drift: Any, x0: float, f: Any, geometric: bool = False) -> Loop:
    """`geometric` takes σ = x in place of 1."""
    b, g = inline(drift), inline(f)

    @inline
    def advance(x: Any, dw: Any, n: int, s: float) -> None:
        carry, below, h = 0.0, x0, 1 / n
        for j in range(n):
            carry += b(s, j * h, below) * (h * h) + dw[j] * (below if geometric else 1.0)
            below = x[j + 1]
            x[j + 1] = below + carry

    @jit
    def loop(rng: Any, n: int, paths: int, coupled: bool) -> tuple[float, float]:
        fine, coarse, dw, merged = np.empty(n + 1), np.empty(n + 1), np.empty(n), np.zeros(n // 2)
        total = squares = 0.0
        for _ in range(paths):
            fine[:], coarse[:] = x0, x0
            for i in range(n):
                for j in range(n):
                    dw[j] = rng.standard_normal() / n
                advance(fine, dw, n, i / n)
                if coupled:
                    for j in range(n // 2):
                        merged[j] = merged[j] * (i % 2) + dw[2 * j] + dw[2 * j + 1]
                    if i % 2:
                        advance(coarse, merged, n // 2, (i - 1) / n)
            value = 1.0 * g(fine[n]) - (g(coarse[n // 2]) if coupled else 0.0)
            total, squares = total + value, squares + value * value
        return total, squares

    return loop


def three(drift: Any, x0: tuple[float, float, float]) -> Loop:
    """For three components, and f the first of them squared."""
    b = inline(drift)

    @inline
    def advance(x: Any, dw: Any, n: int, s: float) -> None:
        c0, c1, c2, below, area = 0.0, 0.0, 0.0, x0, 1 / (n * n)
        for j in range(n):
            b0, b1, b2 = b(s, j / n, below)
            c0, c1, c2 = (
                c0 + b0 * area + dw[j, 0],
                c1 + b1 * area + dw[j, 1],
                c2 + b2 * area + dw[j, 2],
            )
            below = x[j + 1, 0], x[j + 1, 1], x[j + 1, 2]
            x[j + 1, 0], x[j + 1, 1], x[j + 1, 2] = below[0] + c0, below[1] + c1, below[2] + c2

    @jit
    def loop(rng: Any, n: int, paths: int, coupled: bool) -> tuple[float, float]:
        fine, coarse = np.empty((n + 1, 3)), np.empty((n + 1, 3))
        dw, merged, total, squares = np.empty((n, 3)), np.zeros((n // 2, 3)), 0.0, 0.0
        for _ in range(paths):
            for k in range(3):
                fine[:, k], coarse[:, k] = x0[k], x0[k]
            for i in range(n):
                for j in range(n):
                    for k in range(3):
                        dw[j, k] = rng.standard_normal() / n
                advance(fine, dw, n, i / n)
                if coupled:
                    for j in range(n // 2):
                        for k in range(3):
                            merged[j, k] = merged[j, k] * (i % 2) + dw[2 * j, k] + dw[2 * j + 1, k]
                    if i % 2:
                        advance(coarse, merged, n // 2, (i - 1) / n)
            value = fine[n, 0] ** 2 - (coarse[n // 2, 0] ** 2 if coupled else 0.0)
            total, squares = total + value, squares + value * value
        return total, squares

    return loop


def wave(drift: Any, u0: float) -> Loop:
    """u(1, 0)² on the line, by diamonds in the light cone of that point; n / 2 time steps."""
    b = inline(drift)

    @inline
    def cone(dw: Any, now: Any, before: Any, n: int) -> float:
        now[:], before[:] = u0, u0
        for row in range(n):
            weight = (0.5 if row else 0.25) / (n * n)
            left = now[0] + weight * b(now[0])
            for k in range(n - row):
                right = now[k + 1] + weight * b(now[k + 1])
                before[k] = left + right - before[k + 1] + 0.5 * dw[row, k]
                left = right
            now, before = before, now
        return now[0]

    @jit
    def loop(rng: Any, n: int, paths: int, coupled: bool) -> tuple[float, float]:
        now, before, dw = np.empty(n + 2), np.empty(n + 2), np.empty((n, n))
        merged, total, squares = np.empty((n // 2, n // 2)), 0.0, 0.0
        for _ in range(paths):
            merged[:] = 0.0
            for row in range(n):
                scale = math.sqrt(2 if row else 1) / n
                for k in range(n - row):
                    dw[row, k] = scale * rng.standard_normal()
                    merged[(row + k) // 2 - k // 2, k // 2] += dw[row, k]
            value = cone(dw, now, before, n) ** 2
            value -= cone(merged, now, before, n // 2) ** 2 if coupled else 0.0
            total, squares = total + value, squares + value * value
        return total, squares

    return loop


def multilevel(loop: Loop, tol: float, seed: int, order: int = 1) -> tuple[float, float]:
    """The estimate from 4, 8, 16, … cells a side, and its own estimate of its error.

    Half of tol² goes to the variance and half to the bias, which falls with the given order.
    """
    rng, fall = generator(seed), 2.0**order
    counts, sums, wanted = np.zeros(3), np.zeros((3, 2)), np.full(3, 1000.0)
    while True:
        for level in np.flatnonzero(wanted > counts):
            paths = int(wanted[level] - counts[level])
            sums[level] += loop(rng, 4 << level, paths, level > 0)
            counts[level] += paths
        means = sums[:, 0] / counts
        variances, costs = sums[:, 1] / counts - means**2, 4.0 ** np.arange(len(counts))
        variances[2:] = np.maximum(variances[2:], variances[1:-1] / 8)
        wanted = np.ceil(2 / tol**2 * np.sqrt(variances / costs) * np.sqrt(variances * costs).sum())
        if (wanted > 1.01 * counts).any():
            continue
        bias = max(abs(means[-1]), abs(means[-2]) / fall) / (fall - 1)
        if bias <= tol / math.sqrt(2):
            return float(means.sum()), math.sqrt((variances / counts).sum() + bias**2)
        counts, sums, wanted = np.r_[counts, 0], np.r_[sums, [[0, 0]]], np.r_[counts, 32]
