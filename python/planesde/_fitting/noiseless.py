"""Parameters that cells without noise determine exactly.

Where a component has no noise, as under σ = √max(x, 0) for x < 0, its residual must be zero. That
is an equation for the parameters, and all other values have no likelihood to climb. So these
equations are solved first.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._base.checks import Array
from .._symbolic.graph.expr import expr_array, make
from .._symbolic.graph.lower import evaluate
from .._symbolic.tracing.parameters import with_values
from .least_squares import least_squares
from .likelihood import Likelihood, Params, named

_CELLS = 4096  # So many such cells are solved for. The likelihood then checks all the others.


def solve_noiseless(
    likelihood: Likelihood, free: Sequence[str], params: Params
) -> tuple[Likelihood, Params, list[str]]:
    """Return a likelihood that allows for such cells, new `params`, and those that are now known.

    If the equations tell only a combination of some parameters, the cells are left out instead.
    """
    if np.isfinite(likelihood.value(params)):
        return likelihood, params, []
    checked = dataclasses.replace(likelihood, noiseless="checked")
    whitened, data = checked.cell.whitened, likelihood.data
    variances = checked.in_cells(whitened.variances, params)(data)
    cells = np.argwhere((variances == 0).any(axis=0) & checked.counted)
    # A parameter of σ tells which cells have no noise, and is not solved for.
    names = [name for name in free if name not in likelihood.equation.diffusion.params]
    if not len(cells) or not names:
        return checked, params, []
    at = data.cell_variables(*cells[:: 1 + len(cells) // _CELLS].T)
    pairs = zip(whitened.variances, whitened.residuals, strict=True)
    graphs = expr_array([make("where", variance, 0, r) for variance, r in pairs])

    def residuals(theta: Array) -> Array:
        trial = {**params, **named(names, theta)}
        return np.nan_to_num(evaluate(with_values(graphs, trial), at)).ravel()

    start = np.array([params[name] for name in names])
    unit = np.abs(residuals(start)).max() or 1.0
    with np.errstate(all="ignore"):
        theta, jacobian, spreads = least_squares(lambda theta: residuals(theta) / unit, start)
    involved = jacobian.any(axis=0)
    solved = {**params, **named(names, np.where(involved, theta, start))}
    if not np.isfinite(checked.value(solved)):
        return checked, params, []
    is_known = np.isfinite(spreads)
    if (involved & ~is_known).any():
        checked = dataclasses.replace(likelihood, noiseless="left out")
    return checked, solved, [name for k, name in enumerate(names) if is_known[k]]
