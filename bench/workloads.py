"""The rows of the table."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import peers
import planesde as ps
from peers import Job
from planesde import _core


@dataclass
class Workload:
    name: str
    ours: Job
    peers: list[tuple[str, Job]]
    noise: Job
    compare: bool = True  # whether all jobs return samples of one quantity


def minus_sign(s: Any, t: Any, x: Any) -> Any:
    return -np.sign(x)


def sine(s: Any, t: Any, x: Any) -> Any:
    return np.sin(x)


def dozen(s: Any, t: Any, x: Any) -> Any:
    return np.sin(x + s) * t - 0.5 * x / (1 + x * x) + np.sign(x - s * t) * np.abs(x)


def dozen_with_exp(s: Any, t: Any, x: Any) -> Any:
    return np.exp(-x * x) * t - 0.5 * x / (1 + x * x) + np.sign(x - s * t) * np.abs(x)


def root(s: Any, t: Any, x: Any) -> Any:
    return np.sign(x) * np.abs(x) ** 0.3


def coupled(s: Any, t: Any, x: Any) -> Any:
    return x[1] - x[0], np.sin(x[2]) - np.sign(x[0]), 0.5 * x[0] * x[1] - x[2]


def sheet(cells: int, paths: int, dim: int | None = None) -> ps.Sheet:
    return ps.BrownianSheet(ps.Grid(cells), paths, dim=dim, seed=1)


def corner(sde: ps.SDE, noise: ps.Sheet, threads: int) -> Job:
    return lambda: ps.solve(sde, noise, at=(1, 1), threads=threads, progress=False).values


def noise_alone(noise: ps.Sheet, threads: int) -> Job:
    """A sweep with no states: it draws every increment and discards it."""
    program = _core.ProgramBuilder(noise.dim or 1).finish(range(noise.dim or 1))
    system = _core.System(program, *noise.grid.cells, [], [], [[], [], []])
    source = _core.brownian(1, 0, noise.paths, noise.grid.ds, noise.grid.dt, noise.dim or 1)
    return partial(_core.sweep, system, [source], None, None, None, threads, None)


def with_isa(isa: str, job: Job) -> Job:
    def forced() -> Any:
        before = _core.isa()
        _core.use_isa(isa)
        try:
            return job()
        finally:
            _core.use_isa(before)

    return forced


def scalar(
    name: str, drift: Any, cells: int, paths: int, threads: int, geometric: bool = False
) -> Workload:
    threads, noise = min(threads, paths), sheet(cells, paths)
    loops = [("Numba", loop) for loop in peers.numba_scalar(drift, 0.3, geometric)]
    loops += [] if geometric else [("NumPy", peers.numpy_scalar(drift, 0.3))]
    jobs = [(peer, peers.threaded(loop, cells, paths, threads)) for peer, loop in loops]
    sde = ps.SDE(drift, 0.3, diffusion="x" if geometric else 1)
    return Workload(name, corner(sde, noise, threads), jobs, noise_alone(noise, threads))


def against(name: str, ours: Job, peer: str, loop: Any, noise: ps.Sheet, threads: int) -> Workload:
    job = peers.threaded(loop, noise.grid.cells[1], noise.paths, threads)
    return Workload(name, ours, [(peer, job)], noise_alone(noise, threads))


def workloads(threads: int) -> Iterator[Callable[[], Workload]]:
    """Peers compile when they first run, which is in the check that they agree."""
    options = {"threads": threads, "progress": False}
    first_two = [("−sign x, 256², 2,048 paths", minus_sign), ("sin x, 256², 2,048 paths", sine)]
    for name, drift in first_two:
        yield partial(scalar, name, drift, 256, 2048, threads)
    for name, drift in [
        ("a dozen operations", dozen),
        ("a dozen operations with exp", dozen_with_exp),
        ("sign(x) abs(x)^0.3", root),
    ]:
        yield partial(scalar, f"{name}, 256², 1,024 paths", drift, 256, 1024, threads)
    yield partial(
        scalar, "−sign x with σ = x, 256², 1,024 paths", minus_sign, 256, 1024, threads, True
    )
    yield partial(scalar, "−sign x, 8,192², one path, one thread", minus_sign, 8192, 1, 1)
    yield partial(scalar, "−sign x, 8², 10⁶ paths", minus_sign, 8, 10**6, threads)

    x0, noise = (0.3, 0.1, -0.2), sheet(256, 512, 3)
    ours, loop = corner(ps.SDE(coupled, x0), noise, threads), peers.numba_coupled(coupled, x0)
    yield partial(against, "d = 3, coupled, 256², 512 paths", ours, "Numba", loop, noise, threads)

    def values() -> Workload:
        noise, name = sheet(256, 512), "sheet.values(), 256², 512 paths"
        ours = partial(noise.values, **options)
        row = against(name, ours, "NumPy", peers.numpy_sheet, noise, threads)
        row.compare = False
        return row

    def flow() -> Workload:
        noise, name = sheet(256, 1024), "flow derivative of −sign x, 256², 1,024 paths"
        ours = partial(ps.flow_derivative, ps.SDE(minus_sign, 0.3), noise, at=(1, 1), **options)
        return against(name, ours, "Numba", peers.numba_flow, noise, threads)

    def wave() -> Workload:
        noise = ps.BrownianSheet(ps.Grid((512, 256)), 512, seed=1)
        circle = {"interval": (0, 1), "t_end": 1, "cells": 256, "boundary": "periodic", "seed": 1}
        equation = ps.WaveEquation("-sin(u)")
        ours = partial(ps.solve_wave, equation, paths=512, at=(1, 0.5), **circle, **options)
        name = "wave, −sin u, 256 cells, 512 paths"
        return against(name, ours, "Numba", peers.numba_wave, noise, threads)

    def forced(name: str, drift: Any) -> Workload:
        row = scalar(f"AVX2 forced: {name}", drift, 256, 2048, threads)
        row.ours, row.noise = with_isa("avx2", row.ours), with_isa("avx2", row.noise)
        return row

    def with_jax(gradient: bool) -> Workload:
        """JAX takes every processor, so both sides do."""
        noise, sde, all_ = sheet(256, 256), ps.SDE(sine, 0.3), _core.default_threads()
        ours = partial(ps.malliavin, sde, noise) if gradient else corner(sde, noise, all_)
        name = f"{'D X for ' if gradient else ''}sin x, 256², 256 paths, all threads"
        jobs = [("JAX", peers.jax_scan(256, 256, 0.3, gradient))]
        return Workload(name, ours, jobs, noise_alone(noise, all_), not gradient)

    def goursat() -> Workload:
        """With a diffusion of zero, planesde draws no noise either."""
        noise, jobs = sheet(256, 1024), [("pySigLib", peers.pysiglib_goursat(256, 1024, threads))]
        ours = corner(ps.SDE("x", 1, diffusion=0), noise, threads)
        name = "X_st = X, no noise, 256², 1,024 copies"
        return Workload(name, ours, jobs, noise_alone(noise, threads), compare=False)

    yield from (values, flow, wave)
    if "avx512" in _core.available_isas():
        yield from (partial(forced, name, drift) for name, drift in first_two)
    if importlib.util.find_spec("jax"):
        yield from (partial(with_jax, gradient) for gradient in (False, True))
    if importlib.util.find_spec("pysiglib"):
        yield goursat
