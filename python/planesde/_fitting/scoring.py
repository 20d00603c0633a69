"""Fisher scoring, which maximises the log-likelihood L over the parameters that it is smooth in.

With the score g and the information I, a step of Fisher scoring is δ = I⁻¹ g. It is taken in
*standard coordinates* u, with δ = B u and Bᵀ I B = 1, whose unit is one standard error. There the
step is u = Bᵀ g, and its length √(gᵀ I⁻¹ g) estimates the distance to the maximum. Far from the
maximum, the steps are kept within a trust region. A step that crosses a bound ends on it, and the
parameter then stays there for as long as the steps point outwards.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .bounds import Bounds, clipped, ends_of
from .likelihood import Expansion, Likelihood, Params, named

_SINGULAR = 1e-10  # An eigenvalue of the information's correlation matrix below this counts as 0.
_NEAR = 0.05  # Within so many standard errors of the maximum, plain steps are taken.
_CONVERGED = 1e-4  # A step from within so many standard errors is the last.
_STEPS = 6  # After so many steps in a trust region, the standard coordinates are renewed,
_MOST_STAGES = 40  # and that is done at most so often.

# The first trust region has this share of the distance to the maximum. SciPy doubles the radius
# after a good step, so just over a half lets the second step take all the rest.
_FIRST_RADIUS = 0.55

# SciPy quarters the radius after a bad step, so it has tried all shares of a step down to about the
# first of these. The last suits a start whose scale is wrong by 35 powers of ten.
_BACKTRACKING = 8.0 ** -np.arange(_STEPS // 2, 40)


def standard_basis(information: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Return B, and for each parameter whether it has a share in a direction with no information.

    If I is singular, B moves only the first parameters that are independent. Were both factors of
    a · b to move, they could meet at zero, where neither has any effect.
    """
    sizes = np.sqrt(np.diag(information))
    units = np.where(sizes > 0, sizes, 1)
    correlation = information / np.outer(units, units)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    undetermined = np.square(vectors[:, eigenvalues < _SINGULAR]).sum(axis=1) > 1e-6
    moved: list[int] = []
    for k in range(len(units)):
        if np.linalg.eigvalsh(correlation[np.ix_([*moved, k], [*moved, k])])[0] > _SINGULAR:
            moved.append(k)
    basis = np.zeros((len(units), len(moved)))
    basis[moved] = np.linalg.inv(np.linalg.cholesky(correlation[np.ix_(moved, moved)])).T
    return basis / units[:, None], undetermined


def inverse_information(information: Array) -> Array:
    """Return I⁻¹ = B Bᵀ, with the undetermined parameters marked."""
    basis, undetermined = standard_basis(information)
    return marked_undetermined(basis @ basis.T, undetermined)


def marked_undetermined(covariance: Array, flags: NDArray[np.bool_]) -> Array:
    """Give the flagged parameters an infinite variance, and NaN beside it, in place."""
    covariance[flags] = covariance[:, flags] = np.nan
    covariance[flags, flags] = np.inf
    return covariance


def scoring_step(score: Array, information: Array) -> Array:
    """Return I⁻¹ g = B Bᵀ g."""
    basis, _ = standard_basis(information)
    return np.asarray(basis @ (score @ basis))


def distance_to_maximum(expansion: Expansion) -> float:
    """Return √(gᵀ I⁻¹ g), which is the distance in standard errors if L is quadratic."""
    basis, _ = standard_basis(expansion.information)
    return float(np.linalg.norm(expansion.score @ basis))


def _trust_region(
    expand: Callable[..., Expansion], start: Expansion, basis: Array, distance: float
) -> Array:
    """Return the standard coordinates u after a few steps. `expand(*u)` expands L there."""
    from scipy.optimize import minimize

    def loss(u: Array) -> float:
        return np.nan_to_num(start.value - expand(*u).value, nan=np.inf)

    def gradient(u: Array) -> Array:
        return -np.nan_to_num(expand(*u).score) @ basis

    def hessian(u: Array) -> Array:
        return basis.T @ np.nan_to_num(expand(*u).information) @ basis + 1e-12 * np.eye(len(u))

    options = {
        "initial_trust_radius": _FIRST_RADIUS * distance,
        "max_trust_radius": 1e3 * distance,
        "gtol": _NEAR / 2,
        "maxiter": _STEPS,
    }
    origin = np.zeros(basis.shape[1])
    end = minimize(loss, origin, jac=gradient, hess=hessian, method="trust-ncg", options=options).x
    if end.any():
        return end
    # Even the shortest of those steps went too far, so backtrack along the step of scoring.
    shorter = (start.score @ basis * share for share in _BACKTRACKING)
    return next((u for u in shorter if expand(*u).value > start.value), end)


def off_the_bounds(
    expansion: Expansion, names: Sequence[str], params: Params, bounds: Bounds
) -> tuple[list[str], Expansion]:
    """Return those of the `names` that no bound holds back, and the expansion in them."""
    theta, (low, high) = np.array([params[name] for name in names]), ends_of(bounds, names)
    kept = np.arange(len(names))
    while True:
        part = Expansion(
            expansion.value, expansion.score[kept], expansion.information[np.ix_(kept, kept)]
        )
        step = scoring_step(part.score, part.information)
        held = np.where(step < 0, (theta <= low)[kept], (theta >= high)[kept])
        if not held.any():
            return [names[k] for k in kept.tolist()], part
        kept = np.delete(kept, np.argmax(held))


def distance_within(
    expansion: Expansion, names: Sequence[str], params: Params, bounds: Bounds
) -> float:
    """Return `distance_to_maximum` in those of the `names` that no bound holds back."""
    return distance_to_maximum(off_the_bounds(expansion, names, params, bounds)[1])


def _stage(
    likelihood: Likelihood, names: Sequence[str], params: Params, start: Expansion, bounds: Bounds
) -> tuple[Params, Expansion]:
    """Move towards the maximum, in the standard coordinates of the expansion `start`."""
    basis, _ = standard_basis(start.information)
    theta = np.array([params[name] for name in names])

    def params_at(u: Array) -> Params:
        moved = named(names, theta + basis @ u)
        return {**params, **clipped(moved, bounds)}

    @functools.cache
    def expand(*u: float) -> Expansion:
        return likelihood.expansion(names, params_at(np.array(u))) if any(u) else start

    distance = distance_to_maximum(start)
    if distance < _NEAR:
        end = start.score @ basis
        if not expand(*end).value > start.value - _NEAR:  # L has fallen, or is not finite.
            end = 0 * end
    else:
        end = _trust_region(expand, start, basis, distance)
    return params_at(end), expand(*end)


def maximise(
    likelihood: Likelihood, names: Sequence[str], params: Params, bounds: Bounds
) -> tuple[Params, Expansion]:
    """Maximise L over the parameters `names`, from `params`. Return all parameters, and L there."""
    expansion = likelihood.expansion(names, params)
    if not np.isfinite(expansion.value):
        spelled = ", ".join(f"{name} = {value:g}" for name, value in params.items())
        raise ValueError(
            f"The data has no likelihood at {spelled}: {likelihood.why_not_finite(params)}. Start "
            'from other values, change the equation, or use method="indirect".'
        )
    if not names:
        return params, expansion
    for _ in range(_MOST_STAGES):
        moving, part = off_the_bounds(expansion, names, params, bounds)
        distance = distance_to_maximum(part)
        if distance < _CONVERGED**2:
            break
        before = params
        params, part = _stage(likelihood, moving, params, part, bounds)
        expansion = part if len(moving) == len(names) else likelihood.expansion(names, params)
        if params == before or distance < _CONVERGED:
            break
    return params, expansion
