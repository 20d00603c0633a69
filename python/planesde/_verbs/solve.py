"""The solution of the equation."""

from __future__ import annotations

from typing import Literal

import numpy as np

from .._base.checks import AccuracyWarning, choice, integer, number, warn
from .._base.run import Run
from .._engine.selection import At, Lattice, select
from .._engine.sweep import sweep_nodes, sweep_picard
from .._models.noise.sheet import Sheet
from .._models.scheme import Scheme, record
from .._models.sde import SDE
from .._results.field import Solution

_TYPICAL_ITERATIONS = 12  # for the progress bar


def solve(
    sde: SDE,
    sheet: Sheet,
    *,
    method: Literal["euler", "picard"] = "euler",
    at: At = None,
    tol: float | None = None,
    max_iterations: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Solution:
    """Solve □X = b Δ + σ ΔW on every path, with coefficients taken at each cell's lower-left node.

    `.values` is shaped (path, s, t[, d]). `at` keeps only one point (no s and t axes), a list of
    points (one axis), or the nodes of a coarser Grid.

    method="picard" iterates each path until no node moves by more than `tol` (1e-12), at most
    `max_iterations` times (by default enough to reach the Euler solution for any drift). It reports
    `.residuals` and `.converged`, and warns if it has not converged.
    """
    scheme = Scheme.of(sde, sheet)
    nodes = select(Lattice.of(sheet.grid), at)
    dims = ("path", *nodes.dims, *["component"] * len(scheme.shape))
    labels = dims, nodes.coords, "X", sheet.grid, record(sde, sheet, method)
    cells = sheet.paths * nodes.last[0] * nodes.last[1]

    if choice("method", method, ["euler", "picard"]) == "euler":
        if tol is not None or max_iterations is not None:
            raise ValueError('tol and max_iterations belong to method="picard".')
        with Run(threads, progress, cells) as run:
            return Solution(sweep_nodes(scheme.euler(), sheet, nodes, scheme.shape, run), *labels)

    tol = 1e-12 if tol is None else number("tol", tol)
    if tol < 0:
        raise ValueError(f"tol must not be negative, but it is {tol:g}.")
    enough = min(nodes.last) + 2  # the iterate is then exact, and has been seen not to move
    limit = enough if max_iterations is None else integer("max_iterations", max_iterations)
    with Run(threads, progress, cells * min(limit, _TYPICAL_ITERATIONS)) as run:
        stop = tol, min(limit, enough)
        values, moves = sweep_picard(scheme.picard(), sheet, nodes, scheme.shape, stop, run)
    if moves[-1] > tol:
        warn(
            f"Picard iteration has not converged: iteration {len(moves)} still moved a node by "
            f"{moves[-1]:.3g}, with tol={tol:g}. Raise max_iterations ({enough} is always enough), "
            'or use method="euler".',
            AccuracyWarning,
        )
    return Solution(values, *labels, np.array(moves), moves[-1] <= tol)
