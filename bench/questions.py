"""Times functionals of the whole path, the check of an estimate's grid, and a fit."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

import numpy as np

import planesde as ps
from compare import ratio, timed
from peers import generator, inline, jit
from table import heading, line

CELLS, X0 = 256, 0.3


@inline
def next_row(rng: Any, below: Any, above: Any, increments: Any) -> None:
    """For -sign x. The noise is drawn first, so that the drift can vectorise."""
    n = len(increments)
    for j in range(n):
        increments[j] = rng.standard_normal()
    for j in range(n):
        increments[j] = increments[j] * (1 / n) - np.sign(below[j]) * (1 / (n * n))
    carry = 0.0
    for j in range(n):
        carry += increments[j]
        above[j + 1] = below[j + 1] + carry


@jit
def numba_supremum(rng: Any, n: int, paths: int) -> Any:
    out, x, best, increments = np.empty(paths), np.empty(n + 1), np.empty(n + 1), np.empty(n)
    for p in range(paths):
        x[:], best[:] = X0, X0
        for _ in range(n):
            next_row(rng, x, x, increments)
            for j in range(n + 1):
                best[j] = max(best[j], abs(x[j]))
        out[p] = best.max()
    return out


@jit
def numba_integral(rng: Any, n: int, paths: int) -> Any:
    out, x, increments = np.empty(paths), np.empty(n + 1), np.empty(n)
    for p in range(paths):
        x[:] = X0
        total = n * X0**2 / 2
        for i in range(n):
            next_row(rng, x, x, increments)
            row = (x[0] ** 2 + x[n] ** 2) / 2
            for j in range(1, n):
                row += x[j] ** 2
            total += row / 2 if i == n - 1 else row
        out[p] = total / n**2
    return out


@jit
def numba_pillow(rng: Any, n: int, paths: int) -> Any:
    """It holds one path. The pillow of X - x0 is zero on all four edges."""
    out, x, increments = np.empty(paths), np.full((n + 1, n + 1), X0), np.empty(n)
    ramp = np.arange(n + 1) / n
    for p in range(paths):
        for i in range(n):
            next_row(rng, x[i], x[i + 1], increments)
        total, last = 0.0, x[n] - X0
        for i in range(1, n):
            row, s = x[i], ramp[i]
            slope = row[n] - X0 - s * last[n]
            for j in range(1, n):
                total += (row[j] - X0 - s * last[j] - ramp[j] * slope) ** 2
        out[p] = total / n**2
    return out


def pillow(X: Any) -> Any:
    W = X - X0
    return ((W - X.s * W(1, X.t) - X.t * W(X.s, 1) + X.s * X.t * W(1, 1)) ** 2).integral()


ROWS = [
    ("sup of abs(X)", lambda X: abs(X).max(), numba_supremum),
    ("∫∫ X²", lambda X: (X**2).integral(), numba_integral),
    ("the pillow statistic", pillow, numba_pillow),
]


def functionals(paths: int, rounds: int) -> None:
    sde, sheet = ps.SDE("-sign(x)", X0), ps.BrownianSheet(ps.Grid(CELLS), paths, seed=1)
    estimate = partial(ps.expectation, sde, sheet, check_grid=False, threads=1, progress=False)
    heading("Functional", "planesde", "Over a point estimate", "Numba", "Ratio")
    for name, f, loop in ROWS:
        jobs = [partial(estimate, ps.Functional(f)), partial(estimate, "x^2")]
        jobs.append(lambda loop=loop: loop(generator(), CELLS, paths))
        ours, theirs = jobs[0](), jobs[2]()
        if abs(ours.mean - theirs.mean()) > 7 * ours.stderr:
            raise SystemExit(f"Numba disagrees with planesde on: {name}")
        own, point, peer = timed(jobs, rounds)
        times = [f"{1e3 * np.median(each):.0f} ms" for each in (own, peer)]
        line(name, times[0], f"{ratio(own, point):.2f}", times[1], f"**{ratio(peer, own):.1f}×**")


def grid_checks(paths: int, rounds: int) -> None:
    """Each run has as many cells in all as twice so many `paths` have on the usual grid."""

    def sheet(cells: int) -> ps.BrownianSheet:
        return ps.BrownianSheet(ps.Grid(cells), 2 * paths * CELLS**2 // cells**2, seed=1)

    def mean(equation: Any, noise: Any, f: Any = "x^2", **options: Any) -> Any:
        return partial(ps.expectation, equation, noise, f, **options)

    sign = ps.SDE("-sign(x)", X0)
    smooth = ps.SDE("-a*tanh(x)", X0, params={"a": 1})
    wave_noise = ps.WaveNoise(interval=(0, 1), t_end=1, cells=64, paths=8 * paths, seed=1)
    supremum = ps.Functional(lambda X: X.max())
    rows = {
        "−sign x, 16²": mean(sign, sheet(16)),
        "−sign x, 63²": mean(sign, sheet(63)),
        "−sign x, 64²": mean(sign, sheet(64)),
        "−sign x, 64², diamonds": mean(sign, sheet(64), scheme="diamond"),
        "−sign x, 256²": mean(sign, sheet(256)),
        "−sign(x − st), 64²": mean(ps.SDE("-sign(x - s*t)"), sheet(64)),
        "sup X, 64²": mean(sign, sheet(64), supremum),
        "wave, −sign u, 64 cells": mean(ps.WaveEquation("-sign(u)"), wave_noise, "u^2"),
        "`sensitivity`, 64²": partial(ps.sensitivity, smooth, sheet(64), "x^2", wrt="a"),
        "`moments`, 64²": partial(ps.moments, smooth, sheet(64)),
        "`density`, 64²": partial(ps.density, smooth, sheet(64), [0, 0.5, 1]),
    }
    heading("Estimate", "Without the check", "With it, over without")
    for name, run in rows.items():
        jobs = [partial(run, check_grid=on, threads=1, progress=False) for on in (False, True)]
        without, checked = timed(jobs, rounds)
        line(name, f"{np.median(without):.2f} s", f"{ratio(checked, without):.2f}")


def parameters(paths: int, rounds: int) -> None:
    start, truth = {"a": 0.5, "c": -1, "v": 2}, {"a": 2, "c": 0.2, "v": 0.8}
    sheet = ps.BrownianSheet(ps.Grid(CELLS), min(paths, 153), seed=1)
    heading("Parameters", "Time")
    for drift in ("-a*tanh(x - c)", "-a*sign(x - c)"):
        sde = ps.SDE(drift, diffusion="v", params=start)
        values = ps.solve(sde.with_params(**truth), sheet)
        (seconds,) = timed([partial(ps.fit, sde, sheet.grid, values, threads=1)], rounds)
        line(f"fit of {drift} and σ, {values.values.size:.0e} cells", f"{np.median(seconds):.2f} s")
    (seconds,) = timed([partial(sde.with_params, a=3)], 100)
    line("with_params", f"{1e3 * np.median(seconds):.2f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=1024)
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    functionals(options.paths, options.rounds)
    grid_checks(options.paths, options.rounds)
    parameters(options.paths, options.rounds)
