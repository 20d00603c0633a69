"""Whether Picard iteration has converged."""

from __future__ import annotations

from collections.abc import Sequence

from .findings import Finding


def check_picard(moves: Sequence[float], tol: float, enough: int) -> list[Finding]:
    """Find a last iteration that moved a node by over `tol`. `enough` of them always converge."""
    if moves[-1] <= tol:
        return []
    message = (
        f"Picard iteration has not converged: iteration {len(moves)} still moved a node by "
        f"{moves[-1]:.3g}, with tol={tol:g}. Raise max_iterations ({enough} is always enough), "
        'or use method="euler".'
    )
    return [Finding(message)]
