"""The paths on which a condition of `.first()` never holds. Their time of passage is *censored*.

Without a default they count with the end of the domain, which is too early. What that does to the
mean of f is judged by counting them with twice the length of the domain instead.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._engine.moments import RunningMoments
from .._schemes.model import Model
from .._symbolic.graph.expr import Expr, Term, expr_array, is_finite, make, substitute
from .._symbolic.graph.fields import first_or
from .._symbolic.tracing.coefficient import Coefficient
from .observable import Observable, PathObservable


@dataclass(frozen=True)
class Censoring:
    """The `share` of censored paths, and how far they `shift` each entry of the mean of f."""

    share: float
    shift: Array
    stderr: Array  # This is that of the mean of f, on the same paths.

    @classmethod
    def split(cls, f: Observable, stats: RunningMoments) -> tuple[RunningMoments, Censoring]:
        """Given the `stats` of `with_censoring(f)`, return those of f itself, and the rest."""
        own = np.arange(f.exprs.size).reshape(f.exprs.shape)
        of_f = stats.part((own,))
        shift = stats.mean[own + f.exprs.size + 1]
        return of_f, cls(float(stats.mean[f.exprs.size]), np.abs(shift), of_f.stderr)


def split_sample(f: Observable, values: Array) -> tuple[Array, float]:
    """Given `with_censoring(f)` on each path, return f on each, and the share of censored ones."""
    size = f.exprs.size
    of_f = values[:, :size].reshape(len(values), *f.exprs.shape).copy()
    return of_f, float(values[:, size].mean())


def with_censoring(f: Observable, model: Model) -> Observable | None:
    """Return the n entries of f, a flag for a censored path, and the n shifts, as one vector.

    It is None if f has no `.first()`.
    """
    if not isinstance(f, PathObservable) or not (censored := f.definitions.censored(f.inputs)):
        return None
    starts = [float(axis[0]) for axis in model.lattice.nodes.axes.values()]
    later: dict[Expr, Term] = {}
    for name, each in f.definitions.reductions(f.inputs).items():
        if each.end is not None:  # Only a "first" has one.
            doubled = 2 * each.end - starts[each.axes[0]]
            later[first_or(name, each.end, None)] = first_or(name, each.end, doubled)
    is_censored = functools.reduce(functools.partial(make, "maximum"), censored)
    shifts = (
        moved - own
        for moved, own in zip(substitute(f.exprs.flat, later), f.exprs.flat, strict=True)
    )
    # f need not be defined for a later passage, and is then left out of the judgement.
    finite = (make("where", is_finite(x), x, 0) for x in shifts)
    exprs = expr_array([*f.exprs.flat, is_censored, *finite])
    inputs = expr_array(f.definitions.read_by(exprs.flat))
    return PathObservable(Coefficient(exprs, f.label), inputs, f.definitions)
