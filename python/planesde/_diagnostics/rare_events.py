"""Means that rest on too few paths for their standard errors to mean anything."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.checks import AccuracyWarning, Array, warn
from .._base.run import Run
from .._engine.moments import RunningMoments
from .._lattices.selection import Selection
from .._montecarlo.observable import CompiledFunction, Observable
from .._schemes.model import Model
from .._symbolic.graph.expr import Exprs, depends

_FEWEST = 5  # paths that must carry a mean
_MANY = 200  # paths; with fewer, Student's interval already says that little is known
_PILOT = 128  # paths
_LONG = 1.9  # standard deviations that a pilot must reach; a sum of squares has a short lower tail
_FAR = np.arange(2.5, 7, 0.125)  # standard deviations
_CHANCES = np.array([math.erfc(distance / math.sqrt(2)) / 2 for distance in _FAR])


def carried_by_few(stats: RunningMoments) -> NDArray[np.bool_]:
    """With k paths off a common value, the mean lies √k standard errors from that value."""
    assert stats.extremes is not None
    near, far = np.sort(np.abs(stats.extremes - stats.mean), axis=0)
    squares = stats.variance * (stats.count - 1)
    one_sided = near**2 * stats.count**2 < _FEWEST * squares
    two_sided = (squares < _FEWEST * far**2) & (far**2 > 1000 * stats.variance)
    above_rounding = far > 1e-9 * np.abs(stats.mean)
    return np.asarray((one_sided | two_sided) & above_rounding & (stats.count >= _MANY))


@dataclass(frozen=True)
class Tails:
    """f far out along each component of the state, which is taken for Gaussian there."""

    values: Array  # shaped (distance, direction, node, entry)

    @classmethod
    def of(cls, states: Array, observable: Observable) -> Tails:
        """From its inputs on a few paths, shaped (path, node, input)."""
        axes, f = (
            np.eye(states.shape[-1])[:, None],
            CompiledFunction(observable.exprs.ravel(), observable.inputs),
        )
        centre, spread = states.mean(axis=0), states.std(axis=0)
        up, down = (
            axes
            * side
            * spread
            * (observable.unbounded | ((side * (states - centre)).max(axis=0) > _LONG * spread))
            for side in (1, -1)
        )
        moves = np.concatenate([up, down])
        values = np.full((len(_FAR), *moves.shape[:2], f.exprs.size), np.nan)
        with np.errstate(all="ignore"), contextlib.suppress(ValueError, ArithmeticError):
            for k, distance in enumerate(_FAR):  # a callback may fail, outside its domain
                values[k] = f(centre + distance * moves)
        return cls(np.where(np.isfinite(values), values, np.nan))

    def missed(self, extremes: Array, paths: int) -> Array:
        """About what values beyond these extremes add to a mean, where no path has gone."""
        beyond = np.nan_to_num(np.abs(self.values - np.clip(self.values, *extremes)))
        return np.asarray((beyond.T * (_CHANCES * (_CHANCES * paths < 3))).T.max(axis=(0, 1)))


def warn_of_tails(
    model: Model, nodes: Selection, f: Observable, stats: RunningMoments, threads: int | None
) -> None:
    """Skipped if its pilot paths would take a noticeable share of the time."""
    assert stats.extremes is not None
    cells, count = math.prod(model.lattice.shape), math.prod(nodes.shape)
    if stats.count < _MANY or count > _PILOT or (0.02 * stats.count < _PILOT and cells > 1 << 14):
        return
    states = f.inputs_at(model, nodes)(model.noise[:_PILOT], Run(threads or 1))
    tails = Tails.of(states.reshape(_PILOT, count, -1), f)
    missed = tails.missed(stats.extremes.reshape(2, count, -1), stats.count).reshape(
        stats.mean.shape
    )
    if (large := (missed > 5 * stats.stderr) & (stats.stderr > 0)).any():
        warn(
            f"f is so large in tails that none of the {stats.count} paths has reached that these "
            f"may add about {missed[large].max():.1g} to its mean. Take more paths, or multilevel.",
            AccuracyWarning,
        )


def can_vary(f: Observable, varying: Exprs, inputs: Array) -> Array:
    """Per node and row of graphs, whether it reads an input that differs between these paths."""
    reads = np.array([[depends(row, [x]) for x in f.inputs] for row in varying])
    return np.asarray((np.ptp(inputs, axis=0).reshape(-1, len(f.inputs)) > 0) @ reads.T)


def _all_alike(
    model: Model, nodes: Selection, f: Observable, varying: Exprs, stats: RunningMoments
) -> bool:
    """Whether some entry of f is the same on all paths, although a state that it reads varies."""
    assert stats.extremes is not None
    alike = (stats.extremes[0] == stats.extremes[1]).reshape(
        math.prod(nodes.shape), len(varying), -1
    )
    if stats.count < 2 or not alike.any():
        return False
    inputs = f.inputs_at(model, nodes)(model.noise[:8], Run(1))
    return bool((alike.all(axis=2) & can_vary(f, varying, inputs)).any())


def warn_if_rare(
    model: Model, nodes: Selection, f: Observable, varying: Exprs, stats: RunningMoments
) -> None:
    """`varying` has a row of graphs for each entry of the quantity, which its samples vary with."""
    if _all_alike(model, nodes, f, varying, stats):
        warn(
            f"All {stats.count} paths give the same value, so the standard error of 0 says "
            f"nothing: an event with a probability up to about {min(3 / stats.count, 1):.1g} may "
            "have been missed. Take more paths.",
            AccuracyWarning,
        )
    elif carried_by_few(stats).any():
        warn(
            f"The estimate rests on a handful of the {stats.count} paths, so it and its standard "
            "error may be far too small. Take more paths or, for a sensitivity with a steep f, "
            'method="bismut".',
            AccuracyWarning,
        )
