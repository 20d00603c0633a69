"""How often the 95% intervals of `fit(method="indirect")` hold the parameters that made the data.

Each data set is solved on a grid 16 times finer than the one on which it is kept. The
Ornstein–Uhlenbeck sheet is drawn from its exact law instead. Every fit starts from other values.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import planesde as ps
from table import heading, line

FINER = 16


@dataclass
class Case:
    """An `equation` with the true parameters, and `observe(equation, seed)` that gives its data."""

    equation: Any
    observe: Callable[[Any, int], tuple[Any, ...]]
    error: float = 0.0


def on_grid(cells: int, paths: int, size: float = 1, skip: int = 0) -> Any:
    """The first rows and columns may be skipped, which leaves each path rough axes of its own."""

    def observe(sde: ps.SDE, seed: int) -> tuple[Any, ...]:
        fine = ps.BrownianSheet(ps.Grid(FINER * cells, size), paths, dim=sde.noise_dim, seed=seed)
        values = ps.solve(sde, fine, at=ps.Grid(cells, size), scheme="diamond", threads=1).values
        return ps.Grid(cells - skip, size * (1 - skip / cells)), values[:, skip:, skip:]

    return observe


def field_trial(sde: ps.SDE, seed: int) -> tuple[Any, ...]:
    """The covariance is σ² exp(-b |Δs| - a |Δt|) / 4ab."""
    a, b, mu, sigma = sde.params.values()
    left, right = (
        np.linalg.cholesky(np.exp(-rate * np.abs(np.subtract.outer(range(n), range(n)))))
        for rate, n in ((b, 20), (a, 25))
    )
    normals = np.random.default_rng(seed).standard_normal((20, 25))
    return ps.Grid((19, 24), (19, 24)), mu + sigma / np.sqrt(4 * a * b) * left @ normals @ right.T


def on_a_ring(wave: ps.WaveEquation, seed: int) -> tuple[Any, ...]:
    where: Any = {"interval": (0, 4), "t_end": 8, "boundary": "periodic", "cells": 16 * FINER}
    fine = ps.solve_wave(wave, paths=6, seed=seed, times=np.arange(33) / 4, threads=1, **where)
    coords = {"t": fine.t, "x": fine.x[::FINER]}
    return (ps.Field(fine.values[:, :, ::FINER], fine.dims, coords, "u", None, {}),)


CASES = {
    "jump": Case(
        ps.SDE("-a*sign(x - c)", diffusion="k", params={"a": 4, "c": 0.3, "k": 0.8}),
        on_grid(12, 60),
    ),
    "state-dependent noise": Case(
        ps.SDE("-a*x", 1, diffusion="k*x", params={"a": 1, "k": 0.8}), on_grid(12, 30)
    ),
    "measurement error": Case(
        ps.SDE("-a*x", diffusion="k", params={"a": 2, "k": 0.8}), on_grid(12, 60), error=0.05
    ),
    "field trial": Case(
        ps.SDE(
            "-a*b*(x - mu)",
            diffusion="k",
            damping=("a", "b"),
            params={"a": 1.4, "b": 0.7, "mu": 4, "k": 0.9},
        ),
        field_trial,
    ),
    "field trial with errors": Case(
        ps.SDE(
            "-a*b*(x - mu)",
            diffusion="k",
            damping=("a", "b"),
            params={"a": 0.6, "b": 0.3, "mu": 4, "k": 0.4},
        ),
        field_trial,
        error=0.2,
    ),
    "system": Case(
        ps.SDE(
            "[a*x[1], -b*sin(x[0])]",
            [1, 0],
            diffusion="[[0.5, 0], [r, k]]",
            params={"a": 1, "b": 2, "r": 0.3, "k": 0.6},
        ),
        on_grid(8, 40),
    ),
    "wave": Case(
        ps.WaveEquation("-m*u", diffusion="k", damping="g", params={"m": 2, "g": 0.5, "k": 0.8}),
        on_a_ring,
    ),
    "rough axes": Case(
        ps.SDE("-a*sign(x)", diffusion="k", params={"a": 4, "k": 0.8}), on_grid(16, 40, skip=4)
    ),
}


def run(name: str, case: Case, seeds: range, verbose: bool) -> None:
    truth = case.equation.params
    start = case.equation.with_params(**{key: 0.6 * value for key, value in truth.items()})
    covered, scores, warned, began = [], [], 0, time.process_time()
    for seed in seeds:
        data = case.observe(case.equation, seed)
        if case.error:
            noise = np.random.default_rng([1, seed]).standard_normal(data[-1].shape)
            data = *data[:-1], data[-1] + case.error * noise
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            options = {"measurement_error": case.error > 0, "seed": seed, "threads": 1}
            found = ps.fit(start, *data, method="indirect", **options)
        warned += bool(heard)
        covered.append([low < truth[key] < high for key, (low, high) in found.interval().items()])
        scores.append([(found.params[key] - truth[key]) / found.stderr[key] for key in truth])
        if verbose and (heard or np.abs(scores[-1]).max() > 3):
            print(seed, found, *(each.message for each in heard), sep="\n")
    shares = ", ".join(
        f"{key} {each:.1%}" for key, each in zip(truth, np.mean(covered, 0), strict=True)
    )
    means, spreads = (", ".join(f"{x:.2f}" for x in f(scores, axis=0)) for f in (np.mean, np.std))
    seconds = (time.process_time() - began) / len(seeds)
    line(name, shares, means, spreads, warned, f"{seconds:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="that of the first data set")
    parser.add_argument("--only", default="", help="a part of a model's name")
    parser.add_argument("--verbose", action="store_true")
    given = parser.parse_args()
    heading("Model", "Covered", "Mean error / stderr", "Its spread", "Warned", "Time")
    for name, case in CASES.items():
        if given.only in name:
            run(name, case, range(given.seed, given.seed + given.draws), given.verbose)
