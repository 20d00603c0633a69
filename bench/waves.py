"""Times the damped double well on a ring: against Numba, and against py-pde at equal error."""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import planesde as ps
from compare import ratio, timed
from peers import generator, jit
from table import heading, line

VARIANCE, TRUTH = 2 / 3, 0.61387  # of the noise; E u² in equilibrium
WAVE = ps.WaveEquation("u - u^3", damping=1, diffusion=math.sqrt(VARIANCE))
LENGTH, RINGS, SETTLING = 50, 64, 20
ERROR = 0.005


@jit
def numba_ring(rng: Any, cells: int, steps: int, paths: int) -> Any:
    """The same scheme. Each level draws its noise first, so that the rest can vectorise."""
    h = LENGTH / cells / 2
    keep, gain, kick = (1 - h / 2) / (1 + h / 2), 1 / (1 + h / 2), math.sqrt(VARIANCE / 2) * h
    out, noise, b = np.empty(paths), np.empty(cells), np.empty(cells + 1)
    for p in range(paths):
        now, before = np.zeros(cells + 1), np.zeros(cells + 1)
        for level in range(2 * steps):
            for j in range(cells):
                noise[j] = rng.standard_normal()
            for j in range(cells + 1):
                b[j] = now[j] + (now[j] - now[j] ** 3) * (h * h / 2)
            new = before[1:] if level % 2 == 0 else before[:-1]
            for j in range(cells):
                new[j] = (b[j] + b[j + 1] + kick * noise[j]) * gain - keep * new[j]
            if level % 2 == 0:
                before[0] = before[cells]
            else:
                before[cells] = before[0]
            now, before = before, now
        out[p] = np.mean(now[:cells] ** 2)
    return out


def ring(dx: float, duration: float) -> ps.WaveNoise:
    line = {"interval": (0, LENGTH), "boundary": "periodic", "cells": round(LENGTH / dx)}
    return ps.WaveNoise(**line, t_end=duration, paths=RINGS, seed=1)


def against_numba(duration: float, rounds: int) -> None:
    noise = ring(0.2, duration)
    ours = partial(ps.solve, WAVE, noise, at=noise.t[-1], threads=1, progress=False)
    jobs = [ours, lambda: numba_ring(generator(), noise.cells, len(noise.t) - 1, RINGS)]
    gap = np.mean(ours() ** 2, axis=1) - jobs[1]()
    if abs(gap.mean()) > 5 * gap.std() / math.sqrt(RINGS):
        raise SystemExit("Numba disagrees with planesde on the double well.")
    own, peer = timed(jobs, rounds)
    heading("Workload", "planesde", "Numba", "Ratio")
    times = (f"{1e3 * np.median(each):.0f} ms" for each in (own, peer))
    line("damped φ⁴, 250 cells, 64 paths", *times, f"**{ratio(peer, own):.1f}×**")


def with_planesde(dx: float, duration: float) -> Callable[[], Any]:
    noise = ring(dx, duration)
    times = noise.t[noise.t > SETTLING][:: round(1 / dx)]
    solve = partial(ps.solve, WAVE, noise, times=times, threads=1, progress=False)
    return lambda: np.mean(solve().values[..., 1:] ** 2, axis=(1, 2))


def with_py_pde(dx: float, dt: float, duration: float) -> Callable[[], Any]:
    """Its Euler-Maruyama stepper, compiled beforehand, on one ring as long as all of ours."""
    import pde

    grid = pde.CartesianGrid([(0, LENGTH * RINGS)], round(LENGTH / dx) * RINGS, periodic=True)
    equation = pde.PDE({"u": "v", "v": "laplace(u) - v + u - u**3"}, noise={"u": 0, "v": VARIANCE})
    state = pde.FieldCollection([pde.ScalarField(grid, label=name) for name in "uv"])
    stepper = pde.solvers.EulerSolver(equation, backend="numba", adaptive=False).make_stepper(
        state, dt
    )
    stepper(state, 0, dt)

    def run() -> Any:
        squares = []
        for t in range(round(duration)):
            stepper(state, t, t + 1)
            squares.append(np.square(state[0].data).reshape(RINGS, -1).mean(axis=1))
        return np.mean(squares[SETTLING:], axis=0)

    return run


def against_py_pde(duration: float) -> None:
    """Each setting's bias is measured. Its time is scaled to the sampling error left over."""
    settings = [
        ("planesde", f"Δx = {dx}", partial(with_planesde, dx)) for dx in (1, 0.625, 0.5, 0.25)
    ]
    for dx, dt in ((0.625, 0.02), (0.625, 0.01), (0.5, 0.01))[: 1 if duration < 100 else None]:
        settings.append(("py-pde", f"Δx = {dx}, Δt = {dt}", partial(with_py_pde, dx, dt)))
    heading("Solver", "Steps", "E u² less the truth", f"Time to an error of {ERROR}")
    for name, steps, prepare in settings:
        job, start = prepare(duration), time.process_time()
        try:
            means = job()
        except FloatingPointError:
            line(name, steps, "unstable", "")
            continue
        seconds, stderr = time.process_time() - start, means.std(ddof=1) / math.sqrt(RINGS)
        room = ERROR**2 - (bias := means.mean() - TRUTH) ** 2
        needed = f"{seconds * stderr**2 / room:.2g} s" if room > 0 else "out of reach"
        line(name, steps, f"{bias:+.4f} ± {stderr:.4f}", needed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=800)
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    against_numba(options.duration / 4, options.rounds)
    against_py_pde(options.duration)
