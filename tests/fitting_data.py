"""Data of the equations themselves, made without planesde."""

import numpy as np

import planesde as ps


def by_loop(drift, sigma, x0=0.0, *, paths, cells=16, finer=16, seed=1):
    """Take Euler's steps on a finer grid of the unit square, and keep so many `cells` a side."""
    random, n = np.random.default_rng(seed), cells * finer
    row, kept = np.full((paths, n + 1), x0), np.full((paths, cells + 1, cells + 1), x0)
    for i in range(1, n + 1):
        x = row[:, :-1]
        row[:, 1:] += (drift(x) / n**2 + sigma(x) * random.standard_normal(x.shape) / n).cumsum(1)
        kept[:, -(-i // finer)] = row[:, ::finer]
    return ps.Grid(cells), kept


OU = ps.SDE(
    "-a*b*(x - mu)", diffusion="k", damping=("a", "b"), params={"a": 1, "b": 1, "mu": 3, "k": 1}
)


def stationary(s, t, a, b, mu, k, seed=1):
    """Draw the sheet with the covariance k² exp(-b |Δs| - a |Δt|) / 4ab on these nodes."""
    left, right = (
        np.linalg.cholesky(np.exp(-rate * np.abs(np.subtract.outer(nodes, nodes))))
        for rate, nodes in ((b, s), (a, t))
    )
    normals = np.random.default_rng(seed).standard_normal((len(s), len(t)))
    return ps.Grid.from_nodes(s, t), mu + k / np.sqrt(4 * a * b) * left @ normals @ right.T


def assert_finds(found, **truth):
    for name, value in truth.items():
        assert abs(found.params[name] - value) < 3.5 * found.stderr[name], found
