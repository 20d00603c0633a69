"""The same schemes as a skilled user would write them in NumPy, Numba and JAX.

The Numba loops use SFC64, fastmath and nogil, hold one row, and inline the drift. Some have a
second form that draws a row of noise first, so that the drift can vectorise; the table takes the
faster.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

jit = numba.njit(fastmath=True, nogil=True, error_model="numpy")
inline = numba.njit(fastmath=True, inline="always", error_model="numpy")

Job = Callable[[], Any]


def generator(seed: int = 1) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def threaded(loop: Callable[..., Any], cells: int, paths: int, threads: int) -> Job:
    """Each thread takes a share of the paths and a generator of its own."""

    def job() -> Any:
        with ThreadPoolExecutor(threads) as pool:
            return list(
                pool.map(lambda k: loop(generator(k), cells, paths // threads), range(threads))
            )

    return job


def numba_scalar(drift: Callable[..., float], x0: float, geometric: bool = False) -> list[Any]:
    """Corner values. `geometric` takes σ = x in place of 1."""
    b = inline(drift)

    @jit
    def fused(rng: Any, n: int, paths: int) -> Any:
        out, x, h = np.empty(paths), np.empty(n + 1), 1 / n
        for p in range(paths):
            x[:] = x0
            for i in range(n):
                carry, below = 0.0, x0
                for j in range(n):
                    noise = h * rng.standard_normal() * (below if geometric else 1.0)
                    carry += b(i * h, j * h, below) * (h * h) + noise
                    below = x[j + 1]
                    x[j + 1] = below + carry
            out[p] = x[n]
        return out

    @jit
    def staged(rng: Any, n: int, paths: int) -> Any:
        out, x, row, h = np.empty(paths), np.empty(n + 1), np.empty(n), 1 / n
        for p in range(paths):
            x[:] = x0
            for i in range(n):
                for j in range(n):
                    row[j] = rng.standard_normal()
                for j in range(n):
                    row[j] = b(i * h, j * h, x[j]) * (h * h) + h * row[j] * (
                        x[j] if geometric else 1.0
                    )
                carry = 0.0
                for j in range(n):
                    carry += row[j]
                    x[j + 1] += carry
            out[p] = x[n]
        return out

    return [fused, staged]


def numba_coupled(drift: Callable[..., Any], x0: tuple[float, float, float]) -> Any:
    b = inline(drift)

    @jit
    def loop(rng: Any, n: int, paths: int) -> Any:
        out, x, h = np.empty((paths, 3)), np.empty((n + 1, 3)), 1 / n
        for p in range(paths):
            x[:, 0], x[:, 1], x[:, 2] = x0
            for i in range(n):
                c0, c1, c2, below = 0.0, 0.0, 0.0, x0
                for j in range(n):
                    b0, b1, b2 = b(i * h, j * h, below)
                    c0 += b0 * (h * h) + h * rng.standard_normal()
                    c1 += b1 * (h * h) + h * rng.standard_normal()
                    c2 += b2 * (h * h) + h * rng.standard_normal()
                    below = x[j + 1, 0], x[j + 1, 1], x[j + 1, 2]
                    x[j + 1, 0], x[j + 1, 1], x[j + 1, 2] = (
                        below[0] + c0,
                        below[1] + c1,
                        below[2] + c2,
                    )
            out[p] = x[n]
        return out

    return loop


@jit
def numba_flow(rng: Any, n: int, paths: int) -> Any:
    """∂X/∂x0 for -sign x with the matched width. Far from the jump it skips erf and exp."""
    out, x, d, h = np.empty(paths), np.empty(n + 1), np.empty(n + 1), 1 / n
    sharpness = 1 / np.sqrt((np.arange(2 * n) + 0.5) * h * h)  # 1 / (ε √2) depends on i + j alone
    for p in range(paths):
        x[:], d[:] = 0.3, 1.0
        for i in range(n):
            cx, cd, below, d_below = 0.0, 0.0, 0.3, 1.0
            for j in range(n):
                z = below * sharpness[i + j]
                if abs(z) < 6:
                    cx -= math.erf(z) * (h * h)
                    cd -= (
                        2
                        / math.sqrt(math.pi)
                        * sharpness[i + j]
                        * math.exp(-z * z)
                        * (h * h)
                        * d_below
                    )
                else:
                    cx -= math.copysign(h * h, z)
                cx += h * rng.standard_normal()
                below, d_below = x[j + 1], d[j + 1]
                x[j + 1], d[j + 1] = below + cx, d_below + cd
        out[p] = d[n]
    return out


@jit
def numba_wave(rng: Any, n: int, paths: int) -> Any:
    """u(1, ½) for the sine-Gordon equation on the unit circle, with one sine a point."""
    out, even, odd, h = np.empty(paths), np.empty(n + 1), np.empty(n + 1), 0.5 / n
    for p in range(paths):
        even[:], odd[:] = 0.0, 0.0
        for step in range(n):
            area = h * h * (2 if step else 1)
            scale, left = 0.5 * math.sqrt(area), even[0] - 0.25 * area * math.sin(even[0])
            for k in range(n):
                right = even[k + 1] - 0.25 * area * math.sin(even[k + 1])
                odd[k + 1] = left + right - odd[k + 1] + scale * rng.standard_normal()
                left = right
            scale, left = h * math.sqrt(0.5), odd[n] - 0.5 * h * h * math.sin(odd[n])
            for k in range(n):
                right = odd[k + 1] - 0.5 * h * h * math.sin(odd[k + 1])
                even[k] = left + right - even[k] + scale * rng.standard_normal()
                left = right
            even[n] = even[0]
        out[p] = even[n // 2]
    return out


def numpy_scalar(drift: Callable[..., Any], x0: float) -> Callable[..., Any]:
    """Row by row, on batches of paths that fit the cache."""

    def loop(rng: Any, n: int, paths: int) -> Any:
        corners, batch, t = [], max(1, 2**14 // n), np.arange(n) / n
        for start in range(0, paths, batch):
            x = np.full((min(batch, paths - start), n + 1), x0)
            row = np.empty((len(x), n))
            for i in range(n):
                rng.standard_normal(out=row)
                row *= 1 / n
                row += drift(i / n, t, x[:, :-1]) * (1 / n**2)
                x[:, 1:] += np.cumsum(row, axis=1, out=row)
            corners.append(x[:, -1])
        return np.concatenate(corners)

    return loop


def numpy_sheet(rng: Any, n: int, paths: int) -> Any:
    out = np.empty((paths, n, n))
    for sheet in out:  # one at a time stays in the cache
        rng.standard_normal(out=sheet)
        sheet *= 1 / n
        np.cumsum(np.cumsum(sheet, axis=0, out=sheet), axis=1, out=sheet)
    return out


def jax_scan(n: int, paths: int, x0: float, gradient: bool) -> Job:
    """X(1, 1) for the drift sin x, or its gradient in all increments. Uses every processor."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def corners(increments: Any) -> Any:
        def step(x: Any, dw: Any) -> tuple[Any, None]:
            rise = jnp.cumsum(jnp.sin(x[:, :-1]) / n**2 + dw, axis=1)
            return x + jnp.pad(rise, ((0, 0), (1, 0))), None

        return jax.lax.scan(step, jnp.full((paths, n + 1), x0), increments)[0][:, -1]

    function = jax.grad(lambda increments: corners(increments).sum()) if gradient else corners
    run = jax.jit(lambda key: function(jax.random.normal(key, (n, paths, n)) / n))
    return lambda: run(jax.random.key(1)).block_until_ready()


def pysiglib_goursat(n: int, paths: int, threads: int) -> Job:
    """The signature kernel of two unit segments solves X_st = X, with a second-order stencil."""
    import pysiglib

    first, second = (np.array([[[0.0], [1.0]]] * paths) for _ in range(2))
    order = n.bit_length() - 1
    return lambda: pysiglib.sig_kernel(first, second, dyadic_order=order, n_jobs=threads)
