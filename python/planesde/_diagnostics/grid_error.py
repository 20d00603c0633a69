"""The error of an estimate's grid, from a few of its paths on other lattices."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._engine.sources import lanes
from .._lattices.selection import Selection
from .._montecarlo.average import Sampler, average
from .._montecarlo.coupling import can_materialise, coupled_differences
from .._montecarlo.extrapolation import Differences, Measurement, denoised_magnitude
from .._montecarlo.observable import Observable
from .._montecarlo.question import SamplerFactory
from .._noise.noise import Noise
from .._noise.resampling import coarsen, finer
from .._schemes.diamond import second_order
from .._schemes.model import Model
from .convergence import CERTAIN, LIKELY, extrapolate
from .findings import Finding
from .inspection import pilot_states
from .resolution import unresolved_in_equation
from .stability import advice, check_stability, instability

_SHARE = 0.06  # The check may take this share of the work of the estimate.
_LEAST_WORK = 1 << 22  # It may always sweep so many cells, which takes a few milliseconds.
_MANY = 256  # Finer grids beat a comparison of two schemes only with so many paths.
_MOSTLY = 0.45  # An error above this share of the estimate gets a warning.
_ROUNDING = 1e-12  # Without noise, an error below this share of the solution is rounding.
_NEGLIGIBLE = 1e-3  # An error below this share of the largest entry gets no warning.


@dataclass(frozen=True)
class GridReport:
    """The size of the grid's error in each entry of an estimate, or NaN, and what to warn of."""

    bias: Array
    findings: list[Finding]


@dataclass(frozen=True)
class _Comparison:
    """One or three second-order models to compare with, each twice as fine as the one before."""

    models: list[Model]
    nodes: Selection
    own: int  # The model with this index has the estimate's lattice.
    fewest_paths: int  # With fewer, the next comparison is the better one.

    @property
    def work(self) -> float:
        """The cost of a path, in sweeps of the estimate's lattice."""
        count = len(self.models)
        each = 1.5 if can_materialise(self.models[-1].noise) else count
        return 4 ** (count - 1 - self.own) * each + 1


def _shared_nodes(nodes: Selection, model: Model) -> Selection:
    """Return the nodes if the model's lattice has them, or of whole axes those that it has."""
    own = model.lattice.nodes
    try:
        own.same_as(nodes)
    except ValueError:
        if not nodes.dims or "point" in nodes.dims:
            raise
        kept = [own.axes[name] if name in nodes.dims else at for name, at in nodes.coords.items()]
        return own.product(kept[0], kept[1], "at")
    return nodes


def _comparisons(
    model: Model, nodes: Selection, states: Array, whole_path: bool
) -> Iterator[_Comparison]:
    """Yield the possible comparisons, those of three grids first and the cheapest of them first.

    Coarser lattices must be stable at these `states`, and must hold the nodes. A function of the
    whole path has errors of its own, which another scheme on the same grid would share.
    """
    reference = second_order(model)
    # On a fine grid, the gap to a scheme of higher order is nearly all of the error.
    gap_suffices = reference.scheme.order > model.scheme.order and min(model.lattice.shape) >= 32
    fewest = _MANY if gap_suffices and not whole_path else lanes
    for own in (2, 1, 0):
        try:
            finest = model.noise if own == 2 else finer(model.noise, 4 >> own)
            noises = [coarsen(coarsen(finest, 2), 2), coarsen(finest, 2), finest]
            models = [reference.with_noise(noise) for noise in noises]
            shared = _shared_nodes(nodes, models[0])
        except ValueError:
            continue
        steps = min(len(axis) - 1 for axis in models[0].lattice.nodes.axes.values())
        if own == 0 or (steps >= 4 and instability(models[0], states) <= 0.25):
            yield _Comparison(models, shared, own, lanes if own == 2 else fewest)
    if reference is not model and not whole_path:
        yield _Comparison([reference], nodes, 0, 2)


def _interpolated(nodes: Selection, thinned: Selection, values: Array) -> Array:
    """Interpolate `values` at the thinned nodes linearly to all the `nodes`."""
    for axis, name in enumerate(nodes.dims if thinned is not nodes else ()):
        place = np.interp(nodes.coords[name], thinned.coords[name], np.arange(values.shape[axis]))
        low = np.minimum(place.astype(int), values.shape[axis] - 2)
        share = (place - low).reshape(-1, *[1] * (values.ndim - axis - 1))
        values = values.take(low, axis) * (1 - share) + values.take(low + 1, axis) * share
    return values


def _sampler(model: Model, sampler_of: SamplerFactory, comparison: _Comparison) -> Sampler:
    """Return a sampler of the combinations whose means and standard errors `_judge` needs.

    Let P be the estimate's own sample, S_l those of the comparison, and D_l = S_l - S_(l-1). With
    one model the only combination is P - S_0. With three they are P - (S_2 + D_2 / 3), which is the
    gap to Richardson's value, and D_1, D_2 and D_2 - D_1 / 4.
    """

    def sampler(each: Model) -> Sampler:
        return sampler_of(each, each.lattice.nodes.same_as(comparison.nodes))

    levels = [[sampler(each)] for each in comparison.models]
    own = comparison.own
    other_scheme = second_order(model) is not model
    if other_scheme:
        levels[own].append(sampler(model))
    coupled = coupled_differences(comparison.models[-1].noise, levels)
    factor = 2 ** (len(levels) - 1 - own)

    def draw(batch: Noise, run: Run) -> Array:
        finest = finer(batch, factor) if factor > 1 else batch
        values = np.cumsum(coupled.draw(finest, run), axis=1)
        own_value = values[:, own + 1 if other_scheme else own]
        if other_scheme:
            values = np.delete(values, own + 1, axis=1)
        gap = (own_value - values[:, -1])[:, None]
        if len(levels) == 1:
            return gap
        differences = np.diff(values, axis=1)
        previous, last = differences[:, :1], differences[:, 1:]
        return np.concatenate([gap - last / 3, differences, last - previous / 4], axis=1)

    return Sampler(draw, 2 * coupled.floats, comparison.work)


def _judge(mean: Array, stderr: Array, has_extremes: bool) -> tuple[Array, Array, Array]:
    """Return the bias, a lower bound for it, and the size of a difference that does not shrink.

    The arguments have the combinations of `_sampler` on their first axis.
    """
    gap = Measurement(mean[0], stderr[0])
    lower_bound = gap.magnitude(CERTAIN)
    if len(mean) == 1:
        bias = gap.magnitude(LIKELY)
        return bias, lower_bound, 0 * bias
    differences = mean[1:3]
    previous_variance, last_variance, mixed_variance = np.square(stderr[1:])
    # Var(D_2 - D_1 / 4) = Var D_2 + Var D_1 / 16 - Cov(D_1, D_2) / 2.
    covariance = 2 * (last_variance + previous_variance / 16 - mixed_variance)

    def stderr_of_sum(weights: Array) -> Array:
        variance = (
            weights[0] ** 2 * previous_variance
            + weights[1] ** 2 * last_variance
            + 2 * weights.prod(axis=0) * covariance
        )
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    limit = extrapolate(Differences(differences, stderr_of_sum), has_extremes=has_extremes)
    beyond_second_order = (limit.weights * differences).sum(axis=0) - differences[-1] / 3
    error = np.hypot(gap.stderr, stderr_of_sum(limit.weights)) if has_extremes else gap.stderr
    bias = denoised_magnitude(gap.value - beyond_second_order, error, LIKELY)
    stalled = np.abs(differences[-1]) * limit.diverges
    return np.hypot(bias, limit.least_bias), lower_bound, stalled


def _check_error(
    model: Model, size: Array, stderr: Array, lower_bound: Array, stalled: Array
) -> list[Finding]:
    """Find an estimate of this `size` that is mostly error, or that does not converge.

    Each array holds the largest values over the nodes, since a field may pass through zero.
    """
    floor = np.maximum(3 * np.nan_to_num(stderr), _NEGLIGIBLE * size.max())
    spoiled = lower_bound > np.maximum(_MOSTLY * size, floor)
    if spoiled.any():
        k = np.argmax(spoiled)
        fault = (
            f"is mostly error of the grid, which is about {lower_bound[k]:.2g} beside {size[k]:.2g}"
        )
    elif (stalled > floor).any():
        fault = f"is not converging: it moves by {stalled.max():.2g} from one grid to the next"
    else:
        return []
    return [Finding(f"This estimate {fault}. Take more cells, {advice(model)}.")]


def grid_error(
    model: Model,
    sampler_of: SamplerFactory,
    nodes: Selection,
    mean: Array,
    stderr: Array,
    threads: int | None,
    executor: Any,
    *,
    together: int = 1,
    f: Observable | None = None,
    units: Array | float = 1.0,
    unresolved: str | None = None,
) -> GridReport:
    """Estimate the error of the grid in `mean`, and find whether it spoils that estimate.

    `sampler_of` gives the samples of `mean` for the same equation under any scheme and noise. So
    many entries in a row as `together` are judged as one vector. The samples count in `units`.
    `unresolved` names a feature of the question that falls between the nodes, if there is one.
    """
    noise = model.noise
    states = pilot_states(model, threads)
    affordable = max(_SHARE * noise.paths, _LEAST_WORK / math.prod(model.lattice.shape))
    findings = check_stability(model, states)
    bias = np.full(np.shape(mean), np.nan)

    for comparison in _comparisons(model, nodes, states, f is not None and f.reads_whole_path):
        paths = min(int(affordable / comparison.work), noise.paths)
        if paths > lanes:
            paths -= paths % lanes
        if paths < min(noise.paths, comparison.fewest_paths):
            continue
        try:
            sampler = _sampler(model, sampler_of, comparison)
            stats = average(sampler, noise[:paths], threads, False, executor)
        except (ValueError, ArithmeticError):  # It may go where the estimate's own scheme does not.
            continue
        judged = _judge(stats.mean, np.nan_to_num(stats.stderr), f is not None and f.has_extremes)
        bias, lower_bound, stalled = (_interpolated(nodes, comparison.nodes, a) for a in judged)
        data = model.data.before(model.lattice.nodes.sample_points(8))
        rounding = _ROUNDING * np.abs([*states.flat, *data.flat]).max()
        if not findings and noise.paths > 1 and (np.any(stderr) or bias.max() > rounding):
            shape = (math.prod(nodes.shape), -1, together)
            largest = (
                np.abs(np.reshape(each * units, shape)).max(axis=(0, 2))
                for each in (mean, stderr, lower_bound, stalled)
            )
            findings = _check_error(model, *largest)
        bias = np.asarray(bias).reshape(np.shape(mean))
        break

    if findings:
        return GridReport(bias, findings)
    unresolved = unresolved or unresolved_in_equation(model)
    if not unresolved:
        return GridReport(bias, [])
    message = (
        f"This grid is too coarse for {unresolved}: much of that lies between its nodes, so the "
        "estimate is that of another problem. Take more cells, or let multilevel choose the grids."
    )
    return GridReport(bias * np.nan, [Finding(message)])
