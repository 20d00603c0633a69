"""Maximising the likelihood over the parameters that it is smooth in."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .likelihood import Likelihood, Local, Values

_FLAT = 1e-10  # an eigenvalue of the information's correlation matrix
_NEAR = 0.05  # standard errors; from here on, plain steps of Fisher scoring converge
_CONVERGED = 1e-4
_STAGES, _STEPS = 40, 6


def _directions(information: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Columns that are one standard error long each, and the parameters that they leave open."""
    sizes = np.sqrt(np.diag(information))
    units = np.where(sizes > 0, sizes, 1)
    correlation = information / np.outer(units, units)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    unknown = np.square(vectors[:, eigenvalues < _FLAT]).sum(axis=1) > 1e-6
    moved: list[int] = []  # if both factors of a * b moved, they would meet at zero
    for k in range(len(units)):
        if np.linalg.eigvalsh(correlation[np.ix_([*moved, k], [*moved, k])])[0] > _FLAT:
            moved.append(k)
    basis = np.zeros((len(units), len(moved)))
    basis[moved] = np.linalg.inv(np.linalg.cholesky(correlation[np.ix_(moved, moved)])).T
    return basis / units[:, None], unknown


def covariance(information: Array) -> Array:
    """Infinite for parameters that cannot be told apart."""
    basis, unknown = _directions(information)
    matrix = basis @ basis.T
    matrix[unknown], matrix[:, unknown] = np.nan, np.nan
    matrix[unknown, unknown] = np.inf
    return matrix


def distance(local: Local) -> float:
    """From the maximum, in standard errors."""
    return float(np.linalg.norm(local.score @ _directions(local.information)[0]))


def _stage(
    likelihood: Likelihood, names: Sequence[str], values: Values, local: Local
) -> tuple[Values, Local]:
    """A few steps of a trust region, in units in which the information is the identity."""
    from scipy.optimize import minimize

    basis, start = _directions(local.information)[0], np.array([values[name] for name in names])

    def moved(u: Array) -> Values:
        return {**values, **dict(zip(names, (start + basis @ u).tolist(), strict=True))}

    @functools.cache
    def look(*u: float) -> Local:
        return likelihood.local(names, moved(np.array(u))) if any(u) else local

    if (reach := distance(local)) < _NEAR:
        end = local.score @ basis
        if not look(*end).value > local.value - _NEAR:
            end = 0 * end
    else:
        end = minimize(
            lambda u: np.nan_to_num(local.value - look(*u).value, nan=np.inf),
            np.zeros(basis.shape[1]),
            jac=lambda u: -np.nan_to_num(look(*u).score) @ basis,
            hess=lambda u: (
                basis.T @ np.nan_to_num(look(*u).information) @ basis + 1e-12 * np.eye(len(u))
            ),
            method="trust-ncg",
            options={
                "initial_trust_radius": 0.55 * reach,
                "max_trust_radius": 1e3 * reach,
                "gtol": _NEAR / 2,
                "maxiter": _STEPS,
            },
        ).x
        if not end.any():  # even the shortest of those steps went too far
            shorter = (local.score @ basis / 8.0**k for k in range(_STEPS // 2, 40))
            end = next((u for u in shorter if look(*u).value > local.value), end)
    return moved(end), look(*end)


def maximise(likelihood: Likelihood, names: Sequence[str], values: Values) -> tuple[Values, Local]:
    local = likelihood.local(names, values)
    if not np.isfinite(local.value):
        spelled = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        raise ValueError(
            f"The data has no likelihood at {spelled}: {likelihood.why_not_finite(values)}. Start "
            "from other values, or change the equation."
        )
    for _ in range(_STAGES if names else 0):
        before, reach = values, distance(local)
        if reach < _CONVERGED**2:
            break
        values, local = _stage(likelihood, names, values, local)
        if values == before or reach < _CONVERGED:
            break
    return values, local
