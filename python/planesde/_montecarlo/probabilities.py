"""Whether the mean of f is a probability, so that an estimate of it can be kept within [0, 1]."""

from __future__ import annotations

import numpy as np

from .._symbolic.graph.expr import Expr, make, substitute
from .._symbolic.graph.fields import EXTREMES, Reduction
from .._symbolic.tracing.indexing import bounds
from .observable import Observable, PathObservable


def is_probability(f: Observable) -> bool:
    """Tell whether interval arithmetic shows that every entry of f lies in [0, 1]."""
    shares: dict[Expr, Expr] = {}  # These reductions lie in [0, 1], and stand as comparisons.

    def is_share(expr: Expr) -> bool:
        with np.errstate(all="ignore"):
            low, high = bounds(substitute([expr], shares)[0])
        return low >= 0 and high <= 1

    definitions = f.definitions.table if isinstance(f, PathObservable) else {}
    for variable, each in definitions.items():
        if (
            isinstance(each, Reduction)
            and each.kind in (*EXTREMES, "mean")
            and is_share(each.field)
        ):
            shares[variable] = make("less", variable, 0)
    return all(map(is_share, f.exprs.flat))
