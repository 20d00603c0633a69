"""Whether a scheme amplifies, or keeps alive, oscillations that the equation does not have."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._base.sampling import finite_or_zero
from .._schemes.diamond import Diamond
from .._schemes.euler import Euler
from .._schemes.geometries.wave import WaveGeometry
from .._schemes.model import Model
from .._schemes.scheme import Scheme
from .._symbolic.graph.expr import depends
from .._symbolic.graph.variables import S, T
from .._symbolic.tracing.coefficient import low_discrepancy_points
from .findings import Finding
from .thresholds import HARMLESS, OSCILLATING, OUTLIERS, STATES

Eigenvalues: TypeAlias = NDArray[np.complex128]  # Those of ∂b/∂x at some states, shaped (state, d).


def some_states(values: Array, count: int) -> Array:
    """Pick `count` of the states shaped (point, d), without pattern. The result is (d, count)."""
    return values[(low_discrepancy_points(1, count)[0] * len(values)).astype(int)].T


def _euler_instability(model: Model, eigenvalues: Eigenvalues) -> float:
    """On [0, S] × [0, T] the oscillations of b = -Lx grow by about exp(L (S Δt + T Δs) / 2).

    Return that exponent. With too small an L for any oscillation, the growth is just the ordinary
    error of a coarse grid.
    """
    restoring = np.maximum(-eigenvalues.real.min(axis=1), 0).mean()
    s, t = model.lattice.default_point
    if restoring * s * t < OSCILLATING:
        return 0.0
    ds, dt = (np.square(steps).sum() / steps.sum() for steps in model.lattice.area_factors)
    return float(restoring * (s * dt + t * ds) / 2)


def _diamond_instability(model: Model, eigenvalues: Eigenvalues) -> float:
    """For b = -Lx, successive fronts alternate in sign and grow if g L |cell| / 4 exceeds 1."""
    restoring = np.sort(-eigenvalues.real.min(axis=1))[-OUTLIERS]
    return float(max(restoring, 0) * model.lattice.largest_area * model.geometry.green_factor / 4)


_CRITERIA: dict[type[Scheme], Callable[[Model, Eigenvalues], float]] = {
    Euler: _euler_instability,
    Diamond: _diamond_instability,
}


def instability(model: Model, values: Array) -> float:
    """Return a number that exceeds 1 if the scheme is unstable, and falls like (cell side)^order.

    The drift is linearised at the data, and at some of these `values` of the solution.
    """
    drift = model.equation.drift
    d = len(model.x)
    if not depends(drift.exprs.flat, model.x):
        return 0.0
    count = STATES
    if depends(drift.exprs.flat, [S, T]) and not drift.callback:
        count *= STATES  # Such a drift may be stiff in a small part of the domain alone.
    points = model.lattice.nodes.sample_points(count)
    reached = some_states(values.reshape(-1, d), count)
    states = np.concatenate([model.data.at_feet(points), reached], axis=1)
    step = np.maximum(model.typical_step[:, None], 1e-7 * np.abs(states).max(axis=1, keepdims=True))

    # A jump cannot make a scheme unstable. Of a secant below the state and one above it, at most
    # one crosses the jump, so the smaller is taken.
    unit_moves = np.eye(d)[:, None, :, None] * step[:, None, None]
    moves = np.array([-2, -1, 1, 2])[:, None, None] * unit_moves
    b = model.evaluate_or_nan(drift, *np.tile(points, 2), *(states[:, None, None] + moves))
    with np.errstate(all="ignore"):
        below = (b[:, 1] - b[:, 0]) / step
        above = (b[:, 3] - b[:, 2]) / step
        slopes = np.where(np.abs(below) < np.abs(above), below, above)
    jacobians = finite_or_zero(slopes).transpose(2, 0, 1)
    eigenvalues = jacobians[:, 0] if d == 1 else np.linalg.eigvals(jacobians)
    at_data, at_solution = np.split(eigenvalues.astype(complex), 2)
    criterion = _CRITERIA[type(model.scheme)]
    return max(criterion(model, at_data), criterion(model, at_solution))


def _stiffness(rates: Array, step: float, steps: int) -> float:
    """With p = rate · step / 2, each step multiplies a disturbance by (1 - p) / (1 + p).

    For a large p it alternates in sign, and takes p / 2 steps to fall by the factor e. Return the
    number of steps that it takes to fall by e⁴, over the number of `steps` that there are.
    """
    p = float(rates.max()) * step / 2
    return 2 * p / max(steps, 2)


def _velocity_matters(model: Model, geometry: WaveGeometry) -> bool:
    """Tell whether v0, which moves a strongly damped wave by v0 / γ in all, is more than slight."""
    if all(expr.value == 0 for expr in geometry.data.velocity):
        return False
    lattice = geometry.lattice
    v0 = np.nan_to_num(np.abs(geometry.data.nodal_velocity())).max(axis=0)
    cells = geometry.damping.variance_fraction * lattice.dependence_cells(lattice.target(None))
    u0 = np.abs(geometry.data.u0(lattice.mesh.positions[::2])).max(axis=1)
    size = model.typical_step * np.sqrt(cells) + u0
    return bool((v0 > HARMLESS * size * geometry.damping.samples.max()).any())


def damping_stiffness(model: Model) -> float:
    """Return a number that exceeds 1 if the damping's odd-even mode lasts to the end of the domain.

    It falls like (cell side)². For a wave, the first step leaves only v0 to excite that mode.
    """
    if not model.damping:
        return 0.0
    rates = model.damping.samples
    if isinstance(model.geometry, WaveGeometry):
        mesh = model.geometry.lattice.mesh
        matters = _velocity_matters(model, model.geometry)
        return _stiffness(rates, mesh.tau, 2 * mesh.steps) if matters else 0.0
    ds, dt = model.lattice.area_factors
    a, b = rates  # The term a ∂X/∂s acts along t, and b ∂X/∂t along s.
    return max(_stiffness(a, dt.max(), len(dt)), _stiffness(b, ds.max(), len(ds)))


def advice(model: Model) -> str:
    """Say what a user can do about the error of the grid, besides taking more cells."""
    otherwise = "or let multilevel choose the grids"
    return f'use scheme="diamond", {otherwise}' if model.scheme.order < 2 else otherwise


def check_stability(model: Model, values: Array) -> list[Finding]:
    """Find a grid that is too coarse for the damping, or for the drift at these solution values."""
    if (stiffness := damping_stiffness(model)) > 1:
        message = (
            "This grid is too coarse for the damping: the solution alternates from node to node. "
            f"Take over {stiffness**0.5:.3g} times as many cells a side, {advice(model)}."
        )
        return [Finding(message)]
    if (excess := instability(model, values)) > 1:
        message = (
            "This grid is too coarse for the drift: the scheme amplifies oscillations that the "
            f"equation does not. Take over {excess ** (1 / model.scheme.order):.3g} times as many "
            f"cells a side, {advice(model)}."
        )
        return [Finding(message)]
    return []
