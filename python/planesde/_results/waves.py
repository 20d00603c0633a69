"""The velocity and the energy of a wave, from its nodes.

Both take central differences. A time step is a cell's width over the speed, so these keep the
energy of a free wave on a ring exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, Indices
from .._lattices.boundaries import BOUNDARIES
from .._symbolic.graph.expr import variables
from .._symbolic.graph.lower import evaluate
from .._symbolic.tracing.coefficient import Spec, coefficient

Rows = Callable[[Indices], Array]  # the solution at these time steps, shaped (path, t, x, ...)


@dataclass(frozen=True)
class Differences:
    info: dict[str, Any]

    @property
    def dx(self) -> float:
        return float(np.ptp(self.info["interval"]) / self.info["cells"])

    @property
    def speed(self) -> float:
        return float(self.info["equation"]["speed"])

    def steps(self, times: Any) -> Indices:
        return np.rint(np.ravel(times) * self.speed / self.dx).astype(np.intp)

    def beside(self, u: Array) -> tuple[Array, Array]:
        """The nodes to the left and to the right, continued beyond the ends."""
        beyond = BOUNDARIES[self.info["boundary"]].ghost_nodes(u)
        padded = np.concatenate([beyond[:, :, :1], u, beyond[:, :, 1:]], axis=2)
        return padded[:, :, :-2], padded[:, :, 2:]

    def _continued(self, u: Array) -> Array:
        """The row after two or three, with the forcing that the last step had."""
        free = np.add(*self.beside(u))
        forcing = u[:, 2] + u[:, 0] - free[:, 1] if u.shape[1] > 2 else 0
        return np.asarray(free[:, -1] - u[:, -2] + forcing)

    def velocity(self, rows: Rows, steps: Indices, initial: Array | None) -> Array:
        last = self.info.get("steps") or int(steps.max())  # older files have all their times
        first, final = np.arange(min(last, 2), -1, -1), np.arange(max(last - 2, 0), last + 1)
        wanted = [steps - 1, steps + 1, first[: 3 * (0 in steps)], final[: 3 * (last in steps)]]
        known = np.unique(np.concatenate(wanted).clip(0, last))
        u = rows(known)

        def at(indices: Indices) -> Array:
            return u[:, np.searchsorted(known, indices.clip(0, last))]

        rise = at(steps + 1)
        if last in steps:
            rise[:, steps == last] = self._continued(at(final))[:, None]
        rise -= at(steps - 1)
        if 0 in steps:
            rise[:, steps == 0] = (at(first[-2:-1])[:, 0] - self._continued(at(first)))[:, None]
        rise *= self.speed / (2 * self.dx)
        if initial is not None:
            rise[:, steps == 0] = np.where(np.isfinite(initial), initial, rise[:, steps == 0])
        return rise

    def energy(self, u: Array, velocity: Array, potential: Spec | None) -> Array:
        """Shaped (path, t)."""
        left, right = self.beside(u)
        density = (
            np.square(velocity) + np.square((right - left) * (self.speed / (2 * self.dx)))
        ) / 2
        density = density.reshape(*u.shape[:3], -1).sum(axis=-1)
        if potential is not None:
            density += _potential(potential, u, self.info["equation"].get("params", {}))
        return np.asarray((density.sum(axis=2) - density[:, :, [0, -1]].sum(axis=2) / 2) * self.dx)


def _potential(spec: Spec, u: Array, params: dict[str, float]) -> Array:
    state, rows = variables("u", u.shape[3:]), np.moveaxis(u.reshape(*u.shape[:3], -1), -1, 0)
    start, options = rows[:, 0, 0, 0], {"coordinates": 0, "per_cell": False, "params": params}
    traced = coefficient(spec, "potential", {"u": state}, start, **options).with_params(params)  # type: ignore[arg-type]
    if traced.exprs.ndim:
        raise ValueError(f"The potential must give one number, not the shape {traced.exprs.shape}.")
    traced.verify(rows[:, 0, -1])
    return evaluate(traced.exprs.flat, dict(zip(state.flat, rows, strict=True)))[0]
