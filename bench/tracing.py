"""Time per cell of drifts as people write them, against their With NumPys, on one thread."""

import math
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import sympy

import planesde as ps

TABLE = np.random.default_rng(1).normal(size=(16, 16))
EDGES, LEVELS = np.linspace(-2, 2, 15), TABLE[0]
S, T, X = sympy.symbols("s t x")
BAND = sympy.Piecewise((1, (X > 0) & (X < 1)), (-X, True))

Drift = Callable[..., Any]
PAIRS: dict[str, tuple[Drift, Drift, Any]] = {
    "if/else": (
        lambda s, t, x: 1.0 if x < 0 else -1.0,
        lambda s, t, x: np.where(x < 0, 1.0, -1.0),
        0.0,
    ),
    "elif, and, or": (
        lambda s, t, x: 1.0 if 0 < x < 1 else s if x < -1 or x > 2 else -x,
        lambda s, t, x: np.select([(x > 0) & (x < 1), (x < -1) | (x > 2)], [1.0, s], -x),
        0.0,
    ),
    "max, min": (lambda s, t, x: max(-1, min(1, -x)), lambda s, t, x: np.clip(-x, -1, 1), 0.0),
    "math": (
        lambda s, t, x: math.sin(x) * math.exp(-x * x),
        lambda s, t, x: np.sin(x) * np.exp(-x * x),
        0.0,
    ),
    "Numba": (
        numba.njit(lambda s, t, x: math.cos(x) if x < 0 else -1.0),
        lambda s, t, x: np.where(x < 0, np.cos(x), -1.0),
        0.0,
    ),
    "lambdify": (
        sympy.lambdify((S, T, X), BAND),
        lambda s, t, x: np.where((x > 0) & (x < 1), 1.0, -x),
        0.0,
    ),
    "np.array": (
        lambda s, t, x: np.sign(np.array([x[1], -x[0]], dtype=float)),
        lambda s, t, x: np.sign(np.stack([x[1], -x[0]])),
        [0.0, 0.0],
    ),
    "an if for each of 4 components": (
        lambda s, t, x: [1.0 if each < 0 else -each for each in x],
        lambda s, t, x: np.where(x < 0, 1.0, -x),
        np.zeros(4),
    ),
    "m[i, j] in s and t": (
        lambda s, t, x: -x * TABLE[int(16 * s), int(16 * t)],
        lambda s, t, x: (
            -x * np.interp(16 * np.floor(16 * s) + np.floor(16 * t), np.arange(256), TABLE.ravel())
        ),
        0.0,
    ),
    "m[i] in x": (
        lambda s, t, x: LEVELS[min(max(int(4 * x + 8), 0), 15)],
        lambda s, t, x: np.interp(np.clip(np.trunc(4 * x + 8), 0, 15), np.arange(16), LEVELS),
        0.0,
    ),
    "searchsorted": (
        lambda s, t, x: LEVELS[np.searchsorted(EDGES, x)],
        lambda s, t, x: np.interp(x, EDGES, LEVELS[1:]),
        0.0,
    ),
}


def nanoseconds(sde: ps.SDE) -> float:
    sheet = ps.BrownianSheet(ps.Grid(128), 512, dim=sde.noise_dim, seed=1)
    start = time.perf_counter()
    ps.solve(sde, sheet, at=(1, 1), threads=1)
    return (time.perf_counter() - start) * 1e9 / (128 * 128 * 512)


if __name__ == "__main__":
    print("| Drift | As written, ns | With NumPy, ns | Ratio |\n|---|---|---|---|")
    for name, (written, vectorised, x0) in PAIRS.items():
        pair = ps.SDE(written, x0), ps.SDE(vectorised, x0)
        a, b = np.min([[nanoseconds(each) for each in pair] for _ in range(7)], axis=0)
        print(f"| {name} | {a:.2f} | {b:.2f} | {a / b:.2f} |")
