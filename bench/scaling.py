"""Ratios between two runs of planesde itself, and fixed costs."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import planesde as ps
from peers import Job
from workloads import corner, minus_sign, sheet, sine


def _twice_at_once(job: Job) -> None:
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: job(), range(2)))


def ratios(threads: int) -> Iterator[tuple[str, Job, Job]]:
    """A name and two jobs: the time of the first is divided by that of the second."""
    sign, smooth, options = (
        ps.SDE(minus_sign, 0.3),
        ps.SDE(sine, 0.3),
        {"threads": threads, "progress": False},
    )
    for name, noise in [
        ("256², 2,048 paths", sheet(256, 2048)),
        ("8,192², one path", sheet(8192, 1)),
    ]:
        yield f"one thread / two, {name}", corner(sign, noise, 1), corner(sign, noise, 2)
    half = corner(sign, sheet(256, 1024), 1)
    name = "one thread / two unrelated halves at once (what the machine gives)"
    yield name, corner(sign, sheet(256, 2048), 1), partial(_twice_at_once, half)

    base = corner(sign, sheet(200, 512), threads)
    yield "ten times the paths", corner(sign, sheet(200, 5120), threads), base
    yield "ten times the cells", corner(sign, sheet(632, 512), threads), base

    small, large = (partial(ps.malliavin, smooth, sheet(n, 64), **options) for n in (200, 632))
    yield "D X, ten times the cells", large, small
    whole = (
        partial(function, smooth, sheet(256, 256), **options)
        for function in (ps.malliavin, ps.solve)
    )
    yield "D X / the whole solution, sin x", *whole
    for name, noise in [
        ("256², 2,048 paths", sheet(256, 2048)),
        ("8², 10⁶ paths", sheet(8, 10**6)),
    ]:
        mean = partial(ps.expectation, sign, noise, np.square, check_grid=False, **options)
        yield f"expectation / corner solve, {name}", mean, corner(sign, noise, threads)
    wave = ps.WaveEquation("-sin(u)")
    ring = ps.WaveNoise(
        interval=(0, 1), t_end=1, cells=256, boundary="periodic", paths=1024, seed=1
    )
    mean = partial(ps.expectation, wave, ring, np.square, check_grid=False, **options)
    point = partial(ps.solve, wave, ring, at=(1, 0.5), **options)
    yield "expectation / point solve, wave, 256 cells, 1,024 paths", mean, point

    noise = sheet(256, 1024)
    diamonds = partial(ps.solve, sign, noise, at=(1, 1), scheme="diamond", **options)
    yield "diamond / Euler, −sign x, 256²", diamonds, corner(sign, noise, threads)
    for name, noise in [("8²", sheet(8, 2**20)), ("8² refined to 32²", sheet(8, 2**16).refine(4))]:
        yield (
            f"a cell of {name} / of 256²",
            corner(sign, noise, threads),
            corner(sign, sheet(256, 1024), threads),
        )
    plain = corner(sign, sheet(4096, 1), threads)
    for name, noise in [
        ("1,024² refined to 4,096²", sheet(1024, 1).refine(4)),
        ("4,096² coarsened to 2,048²", sheet(4096, 1).coarsen(2)),
    ]:
        yield f"one path, {name} / plain 4,096²", corner(sign, noise, threads), plain
    for name, function in [
        ("expectation", ps.expectation),
        ("sensitivity", ps.sensitivity),
        ("moments", ps.moments),
    ]:
        noise = sheet(128, 40_000 if name == "expectation" else 10_000)
        job = partial(function, sign, noise, *["x^2"] * (name != "moments"), **options)
        yield (
            f"{name} with / without the grid's error, a second",
            job,
            partial(job, check_grid=False),
        )


def _fresh(setup: str, statement: str) -> float:
    code = (
        f"from time import perf_counter as now; {setup}; t = now(); {statement}; print(now() - t)"
    )
    runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)]
    return min(runs)


def fixed_costs() -> Iterator[tuple[str, float]]:
    """A name and seconds in a fresh interpreter."""
    yield "import planesde, after NumPy", _fresh("import numpy", "import planesde")
    first = "ps.solve(ps.SDE(lambda s, t, x: -np.sign(x)), ps.BrownianSheet(ps.Grid(16), seed=1))"
    seconds = _fresh("import numpy as np, planesde as ps", first)
    yield "the first SDE and solve, 16²", seconds
