"""The part of a wave's table that lies on light rays, and the ends that the table suggests."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from .._base.checks import Array, Indices
from .._fitting.start import is_white, root_mean_square
from .._lattices.boundaries import BOUNDARIES
from .._results.field import Field

# A wave's coordinate may be off its even place by this share of a step, as if it has few decimals.
_OFF_NODE = 0.02
_COURANT = 1e-3  # c Δt / Δx may be off a fraction by this share. It moves the fitted σ as much.
_CLEARLY_LESS = 0.9  # A free end moves as much as the node beside it, to within a few percent.
_MOST_SKIPPED = 16  # A wave's table is thinned, or its gaps are filled, by at most this factor.


def _even_places(name: str, nodes: Array) -> tuple[Indices, float]:
    """Return the places of a wave's `nodes` among equally spaced ones, and the step of those."""
    gaps = np.diff(nodes)
    places = np.r_[0, np.cumsum(np.rint(gaps / gaps.min()))]
    step = np.ptp(nodes) / places[-1]
    is_even = np.abs(nodes - nodes[0] - places * step).max() <= _OFF_NODE * step
    if not is_even or places[-1] > _MOST_SKIPPED * len(nodes):
        raise ValueError(
            f"A wave needs equal steps in {name}, but they run from {gaps.min():g} to "
            f"{gaps.max():g}. Whole lines may be missing. Keep the values that are evenly spaced."
        )
    return places.astype(np.intp), float(step)


def on_light_rays(
    values: Array, axes: dict[str, Array], speed: float
) -> tuple[Array, dict[str, Array]]:
    """Return the part of a wave's table whose steps have c Δt = Δx, with NaN in any gaps."""
    (rows, dt), (columns, dx) = (_even_places(*each) for each in axes.items())
    courant = speed * dt / dx
    ratio = Fraction(courant).limit_denominator(_MOST_SKIPPED)
    slack = _COURANT + _OFF_NODE * (1 / rows[-1] + 1 / columns[-1])
    if abs(ratio / courant - 1) > slack or ratio.numerator > _MOST_SKIPPED:
        raise ValueError(
            f"A wave is fitted on light rays, so speed · Δt / Δx must be 1 or a simple fraction. "
            f"With speed={speed:g}, Δt = {dt:g} and Δx = {dx:g} it is {courant:.4g}. Check the "
            "speed and the units."
        )
    if (rows[-1] + 1, columns[-1] + 1) != values.shape[1:3]:
        whole = np.full((len(values), rows[-1] + 1, columns[-1] + 1, values.shape[-1]), np.nan)
        whole[:, rows[:, None], columns] = values
        values = whole
    t, x = (
        nodes[0] + step * np.arange(n)
        for nodes, step, n in zip(axes.values(), (dt, dx), values.shape[1:3], strict=True)
    )
    in_t, in_x = np.s_[:: ratio.denominator], np.s_[:: ratio.numerator]
    return values[:, in_t, in_x], {"t": t[in_t], "x": x[in_x]}


def boundary_of(data: Any, values: Array, x: Array, has_errors: bool) -> str:
    """Name the ends for a simulation: those of a Solution, or else what the table suggests."""
    info = data.info if isinstance(data, Field) else {}
    if info.get("boundary") in BOUNDARIES and np.allclose(info["interval"], x[[0, -1]]):
        return str(info["boundary"])
    ends, inner = values[:, :, [0, -1]], values[:, :, [1, -2]]

    def vanishes(gap: Array, comparable: Array) -> bool:
        """Tell whether the `gap` is rounding, or else errors alone and less than a `comparable`."""
        if not (np.abs(gap) > 1e-9 * np.nanmax(np.abs(values))).any():
            return True
        is_less = root_mean_square(gap) < _CLEARLY_LESS * root_mean_square(comparable)
        return has_errors and is_white(gap) and is_less

    def motion(u: Array) -> Array:
        return u - np.ma.masked_invalid(u).mean(axis=1, keepdims=True).filled(np.nan)

    if vanishes(motion(ends), motion(inner)):
        return "dirichlet"
    return "periodic" if vanishes(np.diff(ends, axis=2), ends - inner) else "neumann"
