"""The velocity and the energy of a wave, from the values at its nodes.

Write uⁿⱼ for the solution at time step n and node j. The nodes are Δx apart, and a time step is
Δt = Δx / c for the speed c. Both derivatives are central differences. With these two steps they
keep the energy of a free wave on a ring exactly.

Arrays of values are shaped (path, t, x[, d]) throughout.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, Indices
from .._lattices.boundaries import BOUNDARIES, Boundary
from .._symbolic.graph.expr import variables
from .._symbolic.graph.lower import evaluate
from .._symbolic.tracing.coefficient import Spec, coefficient
from .notes import ROUNDING

Rows = Callable[[Indices], Array]  # It returns the solution at the given time steps.


@dataclass(frozen=True)
class SolvedWave:
    """What the velocity and the energy need to know of the run that gave a wave.

    Attributes:
        dx: The width Δx of a cell.
        last_step: The number of time steps in the run. Older files lack it, and hold every step.
        params: The values of the equation's parameters, which a potential may use.
        has_rough_noise: Whether noise acted that has no `covariance`, so that the energy diverges.
    """

    dx: float
    speed: float
    boundary: Boundary
    last_step: int | None
    params: Mapping[str, float]
    has_rough_noise: bool

    @classmethod
    def from_info(cls, info: Mapping[str, Any]) -> SolvedWave | None:
        """Read a result's `info`, or return None if it is no wave's.

        A loaded file has no other record of its run. This is the one place that interprets it.
        """
        equation = info.get("equation") or {}
        if "speed" not in equation:
            return None
        # The record has the noise and the diffusion only as text. The oldest has no noise at all,
        # since that was always white. The law of a user's array, which has no seed, is not known.
        has_covariance = "covariance=" in info.get("sheet", "")
        has_noise = equation["diffusion"] not in ("0", "0.0")
        is_drawn = info.get("seed") is not None
        return cls(
            dx=float(np.ptp(info["interval"]) / info["cells"]),
            speed=float(equation["speed"]),
            boundary=BOUNDARIES[info["boundary"]],
            last_step=info.get("steps"),
            params=equation.get("params", {}),
            has_rough_noise=has_noise and is_drawn and not has_covariance,
        )

    def steps_at(self, times: Any) -> Indices:
        """Return the time step n = t / Δt of each of these times."""
        return np.rint(np.ravel(times) * self.speed / self.dx).astype(np.intp)


def _neighbours(wave: SolvedWave, u: Array) -> tuple[Array, Array]:
    """Return uⱼ₋₁ and uⱼ₊₁ for each node j. The boundary gives the nodes beyond the ends."""
    ghosts = wave.boundary.ghost_nodes(u)
    padded = np.concatenate([ghosts[:, :, :1], u, ghosts[:, :, 1:]], axis=2)
    return padded[:, :, :-2], padded[:, :, 2:]


def _next_row(wave: SolvedWave, u: Array) -> Array:
    """Continue two or three consecutive rows, of which n is the last, by one time step.

        uⁿ⁺¹ⱼ = uⁿⱼ₋₁ + uⁿⱼ₊₁ - uⁿ⁻¹ⱼ + Fⱼ,    Fⱼ = uⁿⱼ + uⁿ⁻²ⱼ - (uⁿ⁻¹ⱼ₋₁ + uⁿ⁻¹ⱼ₊₁).

    This is the step of the free wave, plus the forcing F that the step before it had. With two rows
    F is 0. The free step is symmetric in time, so rows in reverse order are continued backwards.
    """
    left, right = _neighbours(wave, u)
    sums = left + right
    forcing = u[:, 2] + u[:, 0] - sums[:, 1] if u.shape[1] > 2 else 0
    return np.asarray(sums[:, -1] - u[:, -2] + forcing)


def velocity(wave: SolvedWave, rows: Rows, steps: Indices, v0: Array | None) -> Array:
    """Return ∂u/∂t at the time `steps`, as vⁿ = (uⁿ⁺¹ - uⁿ⁻¹) / 2Δt.

    `rows` is called once, for all the steps that this needs. The row after the last and the row
    before the first come from `_next_row`. At time 0 the given `v0` is used wherever it is finite.
    """
    last = wave.last_step or int(steps.max())
    at_start = steps == 0
    at_end = steps == last
    first_rows_reversed = np.arange(min(last, 2), -1, -1)
    last_rows = np.arange(max(last - 2, 0), last + 1)

    needed = [steps - 1, steps + 1]
    if at_start.any():
        needed.append(first_rows_reversed)
    if at_end.any():
        needed.append(last_rows)
    known = np.unique(np.concatenate(needed).clip(0, last))
    u = rows(known)

    def at(indices: Indices) -> Array:
        return u[:, np.searchsorted(known, indices.clip(0, last))]

    v = at(steps + 1)
    if at_end.any():
        v[:, at_end] = _next_row(wave, at(last_rows))[:, None]
    v -= at(steps - 1)
    if at_start.any():
        before_start = _next_row(wave, at(first_rows_reversed))
        v[:, at_start] = at(np.array([1])) - before_start[:, None]
    v *= wave.speed / (2 * wave.dx)
    if v0 is not None:
        v[:, at_start] = np.where(np.isfinite(v0), v0, v[:, at_start])
    return v


def energy(wave: SolvedWave, u: Array, v: Array, potential: Spec | None) -> Array:
    """Return the energy, shaped (path, t), by the trapezoidal rule over the nodes j = 0, …, J.

        E = Δx (Σ eⱼ - (e₀ + e_J) / 2),    eⱼ = (|vⱼ|² + c² |(uⱼ₊₁ - uⱼ₋₁) / 2Δx|²) / 2 + V(uⱼ).

    Here v is the velocity, V is the `potential`, and |·| is the norm over the components.
    """
    left, right = _neighbours(wave, u)
    density = (np.square(v) + np.square((right - left) * (wave.speed / (2 * wave.dx)))) / 2
    density = density.reshape(*u.shape[:3], -1).sum(axis=-1)
    if potential is not None:
        density += _potential_values(potential, u, wave.params)
    both_ends = density[:, :, [0, -1]].sum(axis=2)
    return np.asarray((density.sum(axis=2) - both_ends / 2) * wave.dx)


def energy_shortfall(wave: SolvedWave, u: Array, v: Array, energies: Array) -> float:
    """Estimate the share of the energy that the central differences miss.

    They give a mode of wave number k the share (sin θ / θ)² ≈ 1 - θ² / 3 of its energy, where
    θ = k Δx. So they miss Δx² / 3 times the energy of ∂u/∂x, which is

        L = Δx Σ (|vⱼ₊₁ - vⱼ|² + c² |(uⱼ₊₁ - 2 uⱼ + uⱼ₋₁) / Δx|²) / 6.

    The result is L / (E + L). Each is the mean over the paths, at the time where it is largest. E
    is the size of the `energies`, or of their part without the potential if that is larger.
    """

    def integral_of_square(values: Array) -> Array:
        """Return the mean over the paths of Δx Σ |valuesⱼ|², for each time."""
        values = values.reshape(*values.shape[:2], math.prod(values.shape[2:]))
        return np.asarray(np.einsum("ptj,ptj->t", values, values) * (wave.dx / len(values)))

    dt = wave.dx / wave.speed
    missed = integral_of_square(np.diff(v, axis=2))
    missed += integral_of_square(np.diff(u, 2, axis=2)) / dt**2
    loss = missed.max() / 6
    if loss <= integral_of_square(u).max() * (ROUNDING / dt) ** 2:  # u is constant, to rounding.
        return 0.0
    kinetic = integral_of_square(v) / 2
    elastic = integral_of_square(u[:, :, 2:] - u[:, :, :-2]) / (8 * dt**2)
    size = max((kinetic + elastic).max(), np.abs(energies).mean(axis=0).max())
    return float(loss / (size + loss))


def _potential_values(potential: Spec, u: Array, params: Mapping[str, float]) -> Array:
    """Trace a user's V, and return V(u) shaped (path, t, x)."""
    state = variables("u", u.shape[3:])
    components = np.moveaxis(u.reshape(*u.shape[:3], -1), -1, 0)
    start = components[:, 0, 0, 0]
    traced = coefficient(
        potential, "potential", {"u": state}, start, coordinates=0, per_cell=False, params=params
    ).with_params(params)
    if traced.exprs.ndim:
        raise ValueError(f"The potential must give one number, not the shape {traced.exprs.shape}.")
    traced.verify(components[:, 0, -1])
    return evaluate(traced.exprs.flat, dict(zip(state.flat, components, strict=True)))[0]
