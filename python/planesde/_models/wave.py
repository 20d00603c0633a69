"""The stochastic wave equation, by the diamond scheme."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .. import _core
from .._base import memory
from .._base.checks import Array, brief, choice, finite_array, instance, integer, positive
from .._base.grid import MAX_CELLS
from .._base.immutable import Immutable
from .._base.run import Run
from .._engine.selection import At, Lattice, select
from .._engine.sweep import blow_up
from .._models.noise.seeds import checked_seed, key_of
from .._results.field import Solution
from .._symbolic.graph.lower import evaluate, hoist, lower
from .._symbolic.graph.node import Node, substitute, variable
from .._symbolic.graph.variables import T
from .._symbolic.tracing.coefficient import Coefficient, Spec, coefficient

X, U = variable("x"), variable("u")


def _scalar(spec: Spec, role: str, start: list[float]) -> Coefficient:
    """A coefficient of (t, x, u) or, with one number in `start`, data in x."""
    arguments = {"t": T, "x": X, "u": U} if len(start) > 1 else {"x": X}
    result = coefficient(spec, role, arguments, start, per_cell=len(start) > 1, scalar=True)
    if result.nodes.ndim > 0:
        raise ValueError(
            f"The {role} must give one number, but it gives the shape {result.nodes.shape}. For "
            "data on a table use a function: lambda x: np.interp(x, nodes, values)."
        )
    return result


@dataclass(frozen=True, eq=False, init=False, repr=False)
class WaveEquation(Immutable):
    """u_tt - speed² u_xx = drift(t, x, u) + diffusion(t, x, u) Ẇ, from u = u0(x) and u_t = v0(x).

    Each coefficient is a function written with NumPy, a formula string, or a constant.
    """

    _parts: dict[str, Coefficient]
    speed: float

    def __init__(
        self,
        drift: Spec = 0.0,
        *,
        diffusion: Spec = 1.0,
        u0: Spec = 0.0,
        v0: Spec = 0.0,
        speed: float = 1.0,
    ) -> None:
        parts = {
            "drift": _scalar(drift, "drift", [0, 0, 0]),
            "diffusion": _scalar(diffusion, "diffusion", [0, 0, 0]),
            "u0": _scalar(u0, "initial position u0", [0]),
            "v0": _scalar(v0, "initial velocity v0", [0]),
        }
        self._set(_parts=parts, speed=positive("speed", speed))

    def _record(self) -> dict[str, Any]:
        return {name: part.label for name, part in self._parts.items()} | {"speed": self.speed}

    def _data(self, name: str, x: Array) -> Array:
        values = evaluate(self._parts[name].nodes.flat, {X: x})[0]
        if not (finite := np.isfinite(values)).all():
            raise ValueError(
                f"{name} is {values[~finite][0]} at x = {x[~finite][0]:g}, but it must be finite. "
                "On the whole line it is read up to speed * t_end beyond both ends of the interval."
            )
        return values

    def __repr__(self) -> str:
        return f"WaveEquation({', '.join(f'{k}={v}' for k, v in self._record().items())})"


def _initial(equation: WaveEquation, positions: Array, h: float, boundary: str) -> Array:
    """u0 on the even positions. On the odd ones, the level -1 that makes the first step exact."""
    u0 = equation._data("u0", positions[::2])
    if boundary == "periodic":
        u0[-1] = u0[0]
    if boundary == "dirichlet":  # sin(π) is not quite zero
        u0[[0, -1]] *= np.abs(u0[[0, -1]]) > 1e-14 * np.abs(u0).max()
    nodes, weights = np.polynomial.legendre.leggauss(5)
    velocity = (equation._data("v0", positions[1::2, None] + h * nodes) * weights).sum(axis=1) / 2
    initial = np.empty(len(positions))
    initial[::2] = u0
    initial[1::2] = (u0[:-1] + u0[1:]) / 2 - velocity * h / equation.speed
    return initial


def _system(
    equation: WaveEquation, positions: Array, h: float, areas: Array, boundary: str, margin: int
) -> _core.WaveSystem:
    left, right, below, dw, area = map(variable, ("left", "right", "below", "dW", "area"))
    parts = (equation._parts[name].nodes.item() for name in ("drift", "diffusion"))
    drift, diffusion = substitute(parts, {U: (left + right) * 0.5})
    scale = 0.5 / equation.speed
    point = drift * (area * scale) + (diffusion * scale * dw + (left + right - below))
    by_level: dict[Node, Any] = {T: np.arange(len(areas)) * (h / equation.speed), area: areas}
    hoisted, (rows, columns, _) = hoist([point], by_level, {X: positions})
    return _core.WaveSystem(
        lower([left, right, below, dw, *hoisted], [point]),
        _core.Boundary.__members__[boundary],
        len(positions) // 2,
        len(areas),
        margin,
        _initial(equation, positions, h, boundary),
        rows,
        columns,
    )


def solve_wave(
    equation: WaveEquation,
    *,
    interval: tuple[float, float],
    t_end: float,
    cells: int,
    boundary: Literal["free", "periodic", "dirichlet"] = "free",
    paths: int = 1,
    seed: int | None = None,
    at: At = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Solution:
    """Solve on `cells` equal cells of `interval`. `.values` is shaped (path, t, x).

    The time step is (cell width) / speed. `.t` ends at the first multiple of it at or after
    `t_end`. `at` is a point (t, x) or a list of them.

    "free" is the whole line, seen through the interval. "periodic" joins the two ends, and
    "dirichlet" holds them at their initial values.
    """
    instance("equation", equation, WaveEquation, "WaveEquation(lambda t, x, u: -np.sin(u))")
    ends = finite_array("interval", interval)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"interval must be a pair (a, b) with a < b, but it is {brief(interval)}.")
    cells, paths = integer("cells", cells, most=MAX_CELLS), integer("paths", paths, most=1 << 62)
    choice("boundary", boundary, ["free", "periodic", "dirichlet"])
    seed, h = checked_seed(seed), float(ends[1] - ends[0]) / (2 * cells)
    dt = 2 * h / equation.speed
    steps = math.ceil(min(positive("t_end", t_end) / dt * (1 - 1e-9), 1e18))
    steps = integer(
        "The number of time steps, t_end * speed / (cell width),", steps, most=MAX_CELLS
    )

    times = np.linspace(0, t_end if math.isclose(steps * dt, t_end) else steps * dt, steps + 1)
    nodes = select(Lattice({"t": times, "x": np.linspace(ends[0], ends[1], cells + 1)}), at)
    out = memory.allocate((paths, *nodes.shape), "Keep only some points with at=, or fewer paths.")

    margin = steps if boundary == "free" else 0  # the light cone
    width = cells + 2 * margin
    positions = ends[0] + h * (np.arange(2 * width + 1) - 2 * margin)
    areas = np.full(max(2 * nodes.last[0], 2), h * dt)
    areas[0] /= 2  # the first step spans a triangle, the others a diamond
    system = _system(equation, positions, h, areas, boundary, margin)
    noise = _core.brownian(key_of(seed), 0, paths, areas, np.ones(width), 1)
    total = paths * len(areas) * (width - margin)
    with Run(threads, progress, total) as run:
        try:
            run.call(_core.wave, system, noise, nodes.view(out), nodes.points, cells=total)
        except _core.BlowUp as error:
            path, level, position, _ = error.args
            place = f"(t, x) = ({level * dt / 2:g}, {positions[position]:g})"
            raise blow_up("solution", path, place) from None

    info = {"equation": equation._record(), "seed": seed, "method": "diamond", "boundary": boundary}
    info |= {"interval": tuple(ends.tolist()), "cells": cells, "t_end": float(t_end)}
    return Solution(out, ("path", *nodes.dims), nodes.coords, "u", None, info)
