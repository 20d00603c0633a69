"""The error of an estimate's grid, from a few of its paths on other lattices."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.checks import AccuracyWarning, Array, warn
from .._base.run import Run
from .._engine.sources import lanes
from .._lattices.selection import Selection
from .._montecarlo.average import Sampler, average
from .._montecarlo.coupling import Limit, coupled_differences, holds, significant
from .._montecarlo.observable import Observable, PathObservable
from .._montecarlo.question import SamplerFactory
from .._noise.noise import Noise
from .._noise.resampling import coarsen, finer
from .._schemes.diamond import second_order
from .._schemes.model import Model
from .inspection import pilot_states, warn_if_unstable
from .resolution import missed_by_the_nodes
from .stability import advice, instability

_SHARE = 0.06  # of the work of the estimate
_LEAST_WORK = 1 << 22  # cells, a few milliseconds
_MANY = 256  # paths
_MOSTLY = 0.45  # of the estimate
_ROUNDING = 1e-12  # of the solution, if it has no noise
_NEGLIGIBLE = 1e-3  # of its largest entry


@dataclasses.dataclass(frozen=True)
class _Window:
    """Reference schemes on lattices that each have half the cells of the next."""

    models: list[Model]
    nodes: Selection
    own: int  # the one that has the estimate's lattice
    fewest: int  # paths that make it better than the next window

    @property
    def work(self) -> float:
        """A path's, in sweeps of the estimate's lattice."""
        rungs = len(self.models)
        each = 1.5 if holds(self.models[-1].noise) else rungs
        return 4 ** (rungs - 1 - self.own) * each + 1


def _shared(nodes: Selection, model: Model) -> Selection:
    """The nodes if the model's lattice has them, or of whole axes those that it has."""
    own = model.lattice.nodes
    try:
        own.same_as(nodes)
    except ValueError:
        if not nodes.dims or "point" in nodes.dims:
            raise
        kept = [own.axes[name] if name in nodes.dims else at for name, at in nodes.coords.items()]
        return own.product(kept[0], kept[1], "at")
    return nodes


def _windows(model: Model, nodes: Selection, values: Array, whole: bool) -> Iterator[_Window]:
    """The cheapest first. Coarser lattices must be stable, and must hold the nodes.

    A function of the `whole` path has errors of its own, which another scheme would share.
    """
    reference = second_order(model)
    # On a fine grid, the gap to a scheme of higher order is nearly all of the error.
    fewest = (
        _MANY
        if reference.scheme.order > model.scheme.order and min(model.lattice.shape) >= 32
        else lanes
    )
    fewest = lanes if whole else fewest
    for own in (2, 1, 0):
        try:
            noises = [model.noise if own == 2 else finer(model.noise, 4 >> own)]
            noises += [coarsen(noises[0], 2), coarsen(coarsen(noises[0], 2), 2)]
            models = [reference.with_noise(noise) for noise in noises[::-1]]
            window = _Window(models, _shared(nodes, models[0]), own, lanes if own == 2 else fewest)
        except ValueError:
            continue
        steps = min(len(axis) - 1 for axis in models[0].lattice.nodes.axes.values())
        if own == 0 or (steps >= 4 and instability(models[0], values) <= 0.25):
            yield window
    if reference is not model and not whole:
        yield _Window([reference], nodes, 0, 2)


def _spread_over(nodes: Selection, thinned: Selection, values: Array) -> Array:
    """Values at the thinned nodes, interpolated linearly to all."""
    for axis, name in enumerate(nodes.dims if thinned is not nodes else ()):
        place = np.interp(nodes.coords[name], thinned.coords[name], np.arange(values.shape[axis]))
        low = np.minimum(place.astype(int), values.shape[axis] - 2)
        share = (place - low).reshape(-1, *[1] * (values.ndim - axis - 1))
        values = values.take(low, axis) * (1 - share) + values.take(low + 1, axis) * share
    return values


def _sampler(model: Model, question: SamplerFactory, window: _Window) -> Sampler:
    """Per path: the differences of the references, and the estimate's own value less the finest."""
    rungs = [[question(each, each.lattice.nodes.same_as(window.nodes))] for each in window.models]
    if other_scheme := second_order(model) is not model:
        rungs[window.own].append(question(model, model.lattice.nodes.same_as(window.nodes)))
    climb, count = coupled_differences(window.models[-1].noise, rungs), len(rungs)
    factor = 2 ** (count - 1 - window.own)

    def draw(batch: Noise, run: Run) -> Array:
        values = np.cumsum(climb.draw(finer(batch, factor) if factor > 1 else batch, run), axis=1)
        own = values[:, window.own + other_scheme]
        values = np.delete(values, window.own + 1, axis=1) if other_scheme else values
        excess, rises = (own - values[:, -1])[:, None], np.diff(values, axis=1)
        if count == 1:
            return excess
        # The combinations whose standard errors are wanted.
        return np.concatenate(
            [excess - rises[:, 1:] / 3, rises, (rises[:, 1:] - rises[:, :1] / 4)], axis=1
        )

    return Sampler(draw, 2 * climb.floats, window.work)


def _judge(mean: Array, stderr: Array, extremes: bool) -> tuple[Array, Array, Array]:
    """The bias, what is certain of it, and the last difference if they do not shrink."""
    bias, certain = significant(mean[0], stderr[0], 2), significant(mean[0], stderr[0], 9)
    if len(mean) == 1:
        return bias, certain, 0 * bias
    before, last, move = np.square(stderr[1:])
    covariance = 2 * (last + before / 16 - move)

    def error(weights: Array) -> Array:
        square = (
            weights[0] ** 2 * before
            + weights[1] ** 2 * last
            + 2 * weights.prod(axis=0) * covariance
        )
        return np.asarray(np.sqrt(np.maximum(square, 0)))

    limit = (Limit.of_extremes if extremes else Limit.of)(mean[1:3], error)
    rest = (limit.weights * mean[1:3]).sum(axis=0) - mean[2] / 3  # beyond second order
    noise = np.hypot(stderr[0], error(limit.weights)) if extremes else stderr[0]
    bias = significant(mean[0] - rest, noise, 2)
    return np.hypot(bias, limit.least_bias), certain, np.abs(mean[2]) * limit.diverges


def _warn(model: Model, size: Array, stderr: Array, worst: Array, stuck: Array) -> bool:
    """Each is the largest over the nodes, since a field may pass through zero."""
    floor = np.maximum(3 * np.nan_to_num(stderr), _NEGLIGIBLE * size.max())
    if (worst > np.maximum(_MOSTLY * size, floor)).any():
        k = np.argmax(worst > np.maximum(_MOSTLY * size, floor))
        problem = f"is mostly error of the grid, which is about {worst[k]:.2g} beside {size[k]:.2g}"
    elif (stuck > floor).any():
        problem = f"is not converging: it moves by {stuck.max():.2g} from one grid to the next"
    else:
        return False
    warn(f"This estimate {problem}. Take more cells, {advice(model)}.", AccuracyWarning)
    return True


def grid_error(
    model: Model,
    question: SamplerFactory,
    nodes: Selection,
    mean: Array,
    stderr: Array,
    threads: int | None,
    executor: Any,
    together: int = 1,
    f: Observable | None = None,
    units: Array | float = 1.0,
    missed: str | None = None,
) -> Array:
    """The size of the error of the grid in `mean`, or NaN. Warns if that spoils the estimate.

    `question` gives the samples of `mean` for the same equation under any scheme and noise. So many
    entries in a row are judged `together`, as one vector. The samples count in `units`.
    `missed` names what the question has between the nodes, if anything.
    """
    noise, values = model.noise, pilot_states(model, threads)
    affordable = max(_SHARE * noise.paths, _LEAST_WORK / math.prod(model.lattice.shape))
    warned, found = warn_if_unstable(model, values), np.full(np.shape(mean), np.nan)

    for window in _windows(model, nodes, values, isinstance(f, PathObservable)):
        paths = min(int(affordable / window.work), noise.paths)
        paths -= paths % lanes if paths > lanes else 0
        if paths < min(noise.paths, window.fewest):
            continue
        try:
            stats = average(
                _sampler(model, question, window), noise[:paths], threads, False, executor
            )
        except (ValueError, ArithmeticError):  # where the estimate's own scheme does not go
            continue
        judged = _judge(stats.mean, np.nan_to_num(stats.stderr), f is not None and f.has_extremes)
        bias, certain, stuck = (_spread_over(nodes, window.nodes, each) for each in judged)
        rounding = (
            _ROUNDING
            * np.abs(
                [*values.flat, *model.data.before(model.lattice.nodes.sample_points(8)).flat]
            ).max()
        )
        if not warned and noise.paths > 1 and (np.any(stderr) or bias.max() > rounding):
            shape, parts = (math.prod(nodes.shape), -1, together), (mean, stderr, certain, stuck)
            warned = _warn(
                model, *(np.abs(np.reshape(each * units, shape)).max(axis=(0, 2)) for each in parts)
            )
        found = np.asarray(bias).reshape(np.shape(mean))
        break
    if not warned and (missed := missed or missed_by_the_nodes(model)):
        warn(
            f"This grid is too coarse for {missed}: much of that lies between its nodes, so the "
            "estimate is that of another problem. Take more cells, or let multilevel choose the "
            "grids.",
            AccuracyWarning,
        )
        return found * np.nan
    return found
