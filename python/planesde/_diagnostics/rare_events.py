"""Means that rest on too few paths for their standard errors to mean anything."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._base.run import Run
from .._engine.moments import RunningMoments
from .._lattices.selection import Selection
from .._montecarlo.observable import CompiledFunction, Observable
from .._montecarlo.question import Question
from .._schemes.model import Model
from .._symbolic.graph.expr import depends
from .findings import Finding

_FEWEST = 5  # So many paths must carry a mean.
_MANY = 200  # With fewer paths, Student's interval already says that little is known.
_PILOT = 128  # So many paths give the centre and the spread of the inputs of f.

# A pilot must reach so many standard deviations to show a tail. A sum of squares has a short one.
_LONG = 1.9

_FAR = np.arange(2.5, 7, 0.125)  # f is probed so many standard deviations from the centre.
_CHANCES = np.array([math.erfc(distance / math.sqrt(2)) / 2 for distance in _FAR])


def carried_by_few(stats: RunningMoments) -> NDArray[np.bool_]:
    """Tell for each quantity whether a handful of paths make up its variance.

    With k paths off a common value, the mean lies √k standard errors from that value.
    """
    near, far = np.sort(np.abs(stats.bounds - stats.mean), axis=0)
    squares = stats.variance * (stats.count - 1)
    one_sided = near**2 * stats.count**2 < _FEWEST * squares
    two_sided = (squares < _FEWEST * far**2) & (far**2 > 1000 * stats.variance)
    above_rounding = far > 1e-9 * np.abs(stats.mean)
    return np.asarray((one_sided | two_sided) & above_rounding & (stats.count >= _MANY))


@dataclass(frozen=True)
class Tails:
    """The values of f far out along each of its inputs, which are taken for Gaussian there."""

    values: Array  # These are shaped (distance, direction, node, entry)

    @classmethod
    def of(cls, states: Array, observable: Observable) -> Tails:
        """Probe f, given its inputs on a few paths, shaped (path, node, input)."""
        axes = np.eye(states.shape[-1])[:, None]
        f = CompiledFunction(observable.exprs.ravel(), observable.inputs)
        centre, spread = states.mean(axis=0), states.std(axis=0)

        def has_tail(sign: int) -> NDArray[np.bool_]:
            reached = (sign * (states - centre)).max(axis=0)
            return np.asarray(observable.unbounded | (reached > _LONG * spread))

        up, down = (axes * sign * spread * has_tail(sign) for sign in (1, -1))
        moves = np.concatenate([up, down])
        values = np.full((len(_FAR), *moves.shape[:2], f.exprs.size), np.nan)
        with np.errstate(all="ignore"), contextlib.suppress(ValueError, ArithmeticError):
            for k, distance in enumerate(_FAR):  # A callback may fail, outside its domain.
                values[k] = f(centre + distance * moves)
        return cls(np.where(np.isfinite(values), values, np.nan))

    def missed_mean(self, extremes: Array, paths: int) -> Array:
        """Return about what values beyond these extremes add to a mean, where no path has gone."""
        beyond = np.nan_to_num(np.abs(self.values - np.clip(self.values, *extremes)))
        return np.asarray((beyond.T * (_CHANCES * (_CHANCES * paths < 3))).T.max(axis=(0, 1)))


def check_tails(
    model: Model, nodes: Selection, f: Observable, stats: RunningMoments, threads: int | None
) -> list[Finding]:
    """Find an f that is large in tails which no path has reached.

    The check is skipped if its pilot paths would take a noticeable share of the time.
    """
    cells = math.prod(model.lattice.shape)
    count = math.prod(nodes.shape)
    if stats.count < _MANY or count > _PILOT or (0.02 * stats.count < _PILOT and cells > 1 << 14):
        return []
    states = f.inputs_at(model, nodes)(model.noise[:_PILOT], Run(threads or 1))
    tails = Tails.of(states.reshape(_PILOT, count, -1), f)
    missed = tails.missed_mean(stats.bounds.reshape(2, count, -1), stats.count)
    missed = missed.reshape(stats.mean.shape)
    large = (missed > 5 * stats.stderr) & (stats.stderr > 0)
    if not large.any():
        return []
    message = (
        f"f is so large in tails that none of the {stats.count} paths has reached that these "
        f"may add about {missed[large].max():.1g} to its mean. Take more paths, or multilevel."
    )
    return [Finding(message)]


def can_vary(question: Question, inputs: Array) -> Array:
    """Tell for each node and entry of f whether its samples read an input that varies.

    `inputs` holds those of f on a few paths, shaped (path, ..., input).
    """
    variables = question.f.inputs
    reads = np.array([[depends(row, [x]) for x in variables] for row in question.varying])
    return np.asarray((np.ptp(inputs, axis=0).reshape(-1, len(variables)) > 0) @ reads.T)


def _all_alike(model: Model, nodes: Selection, question: Question, stats: RunningMoments) -> bool:
    """Tell whether some entry is the same on all paths, although an input that it reads varies."""
    least, greatest = stats.bounds
    alike = (least == greatest).reshape(math.prod(nodes.shape), question.f.exprs.size, -1)
    if stats.count < 2 or not alike.any():
        return False
    inputs = question.f.inputs_at(model, nodes)(model.noise[:8], Run(1))
    return bool((alike.all(axis=2) & can_vary(question, inputs)).any())


def check_rare_events(
    model: Model, nodes: Selection, question: Question, stats: RunningMoments
) -> list[Finding]:
    """Find an estimate whose samples, with these `stats`, are all alike, or all but a handful."""
    if _all_alike(model, nodes, question, stats):
        message = (
            f"All {stats.count} paths give the same value, so the standard error of 0 says "
            f"nothing: an event with a probability up to about {min(3 / stats.count, 1):.1g} may "
            "have been missed. Take more paths."
        )
        return [Finding(message)]
    if carried_by_few(stats).any():
        message = (
            f"The estimate rests on a handful of the {stats.count} paths, so it and its standard "
            "error may be far too small. Take more paths or, for a sensitivity with a steep f, "
            'method="bismut".'
        )
        return [Finding(message)]
    return []
