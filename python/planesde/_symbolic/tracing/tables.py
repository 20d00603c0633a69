"""NumPy's functions that search a table, on symbols."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base.checks import finite_array
from ..graph.expr import Expr, apply_each
from ..graph.segments import Segments
from .branches import Untraceable
from .operators import numbers
from .symbol import ARRAY_FUNCTIONS, FLOAT, INT, Symbol, lift


def _look_up(table: Segments, x: Any, dtype: Any = FLOAT) -> Symbol:
    """Read the table at each entry of x."""
    return Symbol(apply_each(lambda expr: Expr("lookup", (expr,), table), lift(x).exprs), dtype)


def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Symbol:
    """Trace np.interp in a table of constants."""
    xp, fp = numbers((xp, fp), "it calls interp with a table that depends on its arguments")
    xp, fp = finite_array("xp", xp), finite_array("fp", fp)
    if xp.ndim != 1 or xp.shape != fp.shape or (np.diff(xp) < 0).any():
        raise Untraceable("it calls interp with a table that does not increase")
    ends = float(fp[0] if left is None else left), float(fp[-1] if right is None else right)
    return _look_up(Segments.interpolating(xp, fp, *ends), x)


def searchsorted(a: Any, v: Any, side: str = "left") -> Symbol:
    """Trace np.searchsorted in a table of constants, as a step function of v."""
    edges = np.array(numbers(a, "it searches a table that depends on its arguments"), float)
    if not (edges[:-1] <= edges[1:]).all():
        raise Untraceable("it searches a table that does not increase")
    knots = edges if side == "right" else np.nextafter(edges, np.inf)
    knots, below = knots[np.isfinite(edges)], np.sum(edges == -np.inf)
    return _look_up(Segments.steps(knots, below + np.arange(len(knots) + 1.0)), v, INT)


def digitize(x: Any, bins: Any, right: bool = False) -> Symbol:
    """Trace np.digitize for increasing bins."""
    return searchsorted(bins, x, "left" if right else "right")


ARRAY_FUNCTIONS.update({np.interp: interp, np.searchsorted: searchsorted, np.digitize: digitize})
