"""The error of an estimate's grid, from a few of its paths on other lattices.

Let P be the estimate's own sample. The same paths give S_0, …, S_n with the best scheme, on nested
lattices that include the estimate's. With D_l = S_l - S_(l-1) and extrapolation weights w,

    error of the grid = E (P - S_n - Σ w_l D_l).

The lattices are coarser than the estimate's where that is possible, since those are cheap.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._engine.moments import ReplicateMoments
from .._engine.sources import lanes
from .._lattices.selection import Selection
from .._lattices.thinning import interpolated, thinned
from .._montecarlo.average import Sampler, average
from .._montecarlo.coupling import (
    can_materialise,
    coupled_samples,
    values_and_differences,
    with_differences,
)
from .._montecarlo.observable import Observable, PathObservable
from .._montecarlo.question import SamplerFactory, for_the_limit
from .._noise.noise import Noise
from .._noise.resampling import coarsen, finer
from .._schemes.cost import cell_cost
from .._schemes.model import Model
from .._schemes.variants import second_order
from . import thresholds
from .convergence import extrapolate, has_exploded
from .findings import Finding
from .inspection import pilot_states
from .resolution import too_coarse, unresolved_in_equation
from .stability import advice, check_stability, instability
from .tails import unseen_in_differences
from .thresholds import PILOT_PATHS, ROUNDING, SIGNIFICANT


@dataclass(frozen=True)
class GridError:
    """The grid's `error` in each entry of an estimate, its `uncertainty`, and what to warn of.

    Both arrays are NaN if the check could not be made.
    """

    error: Array
    uncertainty: Array
    findings: list[Finding]

    @property
    def bias(self) -> Array:
        """The root mean square of the error."""
        return np.asarray(np.hypot(self.error, self.uncertainty))

    @property
    def note(self) -> dict[str, str]:
        """What the result's `info` is to say."""
        return {"grid_error": "unknown"} if np.isnan(self.error).all() else {}


@dataclass(frozen=True)
class _Comparison:
    """Second-order models, each twice as fine as the one before, and their common `nodes`."""

    models: list[Model]
    nodes: Selection
    own: int  # The model with this index has the estimate's lattice.
    refinement: int  # The last model is so many times finer than that.
    fewest_paths: int  # If fewer can be afforded, a later comparison is the better one.

    def work(self, cost: float) -> float:
        """Return the work of a path in sweeps of the estimate, if a cell has this relative `cost`.

        The levels have 4/3 of the finest one's cells. Refining, keeping and summing its noise take
        about one more sweep of it. A noise that is too large to keep is redrawn for each level.
        """
        for_noise = 1 if can_materialise(self.models[-1].noise) else len(self.models)
        return self.refinement**2 * (4 / 3 * cost + for_noise) + 1


def _comparisons(
    model: Model, nodes: Selection, states: Array, f: Observable | None
) -> Iterator[_Comparison]:
    """Yield the possible comparisons: first those of many grids, and the cheap ones first.

    The `model` has the best scheme. A coarser lattice must be stable at these `states`, and must
    hold the nodes that are read.
    """
    # Each choice has so many levels, of which so many are finer than the estimate's, and needs so
    # many paths. A fourth, finer level is worth having only if it takes no paths from the check.
    choices = (
        (4, 0, lanes),
        (4, 1, model.noise.paths),
        (3, 0, lanes),
        (3, 1, PILOT_PATHS),
        (3, 2, PILOT_PATHS),
        (2, 0, lanes),
        (2, 1, lanes),
    )
    for levels, up, fewest_paths in choices:
        try:  # These raise for a lattice that cannot be halved, or a noise that cannot be refined.
            noises = [finer(model.noise, 1 << up)]
            while len(noises) < levels:
                noises.insert(0, coarsen(noises[0], 2))
            models = [model.with_noise(noise) for noise in noises]
            shared = thinned(nodes, models[0].lattice.nodes)
            if isinstance(f, PathObservable):
                f.require_nodes(models[0].lattice.nodes)
        except ValueError:
            continue
        own = levels - 1 - up
        # With under four steps a side, a lattice is too coarse to show an order.
        steps = min(len(axis) - 1 for axis in models[0].lattice.nodes.axes.values())
        if own == 0 or (steps >= 4 and instability(models[0], states) <= thresholds.STABLE):
            yield _Comparison(models, shared, own, 1 << up, fewest_paths)


def _sampler(
    model: Model, sampler_of: SamplerFactory, comparison: _Comparison, f: Observable | None
) -> Sampler:
    """Return a sampler of (S_0, …, S_n, D_1, …, D_n, P - S_n), shaped (path, term, ...)."""
    levels = []
    for k, each in enumerate(comparison.models):
        nodes = each.lattice.nodes.same_as(comparison.nodes)
        best = for_the_limit(each, nodes, f)
        levels.append([sampler_of(best, nodes)])
        if k == comparison.own and best.scheme != model.scheme:
            levels[k].append(sampler_of(model, nodes))
    coupled = coupled_samples(comparison.models[-1].noise, levels)
    firsts = np.cumsum([0, *map(len, levels[:-1])])  # These are the places of the S_l.
    own = firsts[comparison.own] + len(levels[comparison.own]) - 1

    def draw(batch: Noise, run: Run) -> Array:
        samples = coupled.draw(finer(batch, comparison.refinement), run)
        values = samples[:, firsts]
        gap = samples[:, [own]] - values[:, -1:]
        return np.concatenate([with_differences(values), gap], axis=1)

    return Sampler(draw, 2 * coupled.floats, comparison.work(1), extremes=True)


def _measured(stats: ReplicateMoments) -> tuple[Array, Array, Array]:
    """Return the grid's error, its uncertainty, and the size of a difference that still grows.

    The uncertainty is √(sampling variance of P - S_n - Σ w_l D_l + bias of the extrapolation²).
    Raises a FloatingPointError if a coarse level has exploded.
    """
    gap = stats.part((-1,))
    values, differences = values_and_differences(stats.part((np.s_[:-1],)))
    if any(has_exploded(coarse, values[-1]) for coarse in values[:-1]):
        raise FloatingPointError("A coarse level has exploded.")
    *unseen, unseen_in_gap = unseen_in_differences(values[-1], [*differences, gap])
    means, stderrs = np.array([(d.mean, d.stderr) for d in differences]).swapaxes(0, 1)
    stderrs = np.fmax(stderrs, unseen)
    limit = extrapolate(means, stderrs, np.abs(values[-1].mean))
    deviations = gap.deviations - sum(
        weight * each.deviations for weight, each in zip(limit.weights, differences, strict=True)
    )
    floor = np.maximum(np.abs(limit.weights * unseen).max(axis=0), unseen_in_gap * (gap.span > 0))
    noise = np.fmax(np.linalg.norm(deviations, axis=0), floor)
    return gap.mean - limit.correction, np.hypot(noise, limit.bias), limit.growth


def _check_error(
    model: Model, size: Array, stderr: Array, least: Array, growth: Array
) -> list[Finding]:
    """Find an estimate of this `size` that is mostly error, or that does not converge.

    `least` is what the error surely exceeds. Each array holds the largest values over the nodes,
    since a field may pass through zero.
    """
    floor = np.maximum(SIGNIFICANT * np.nan_to_num(stderr), thresholds.NEGLIGIBLE * size.max())
    spoiled = least > np.maximum(thresholds.MOSTLY * size, floor)
    if spoiled.any():
        k = np.argmax(spoiled)
        fault = f"is mostly error of the grid, which is over {least[k]:.2g} beside {size[k]:.2g}"
    elif (growth > floor).any():
        fault = f"is not converging: it moves by {growth.max():.2g} from one grid to the next"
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
    best_scheme: Callable[[Model], Model] = second_order,
    together: int = 1,
    f: Observable | None = None,
    units: Array | float = 1.0,
    unresolved: str | None = None,
) -> GridError:
    """Estimate the error of the grid in `mean`, and find whether it spoils that estimate.

    `sampler_of` gives the samples of `mean` for the same equation under any scheme and noise. So
    many entries in a row as `together` are judged as one vector. The samples count in `units`.
    `unresolved` names a feature of the question that falls between the nodes, if there is one.
    """
    noise = model.noise
    states = pilot_states(model, threads, f)
    findings = check_stability(model, states)
    unknown = np.full(np.shape(mean), np.nan)
    unresolved = unresolved or unresolved_in_equation(model)
    if unresolved and not findings:
        return GridError(unknown, unknown, [too_coarse(unresolved, "estimate")])

    best = best_scheme(model)
    cost = cell_cost(best, f.extremes if f else ()) / cell_cost(model)
    for comparison in _comparisons(best, nodes, states, f):
        free = thresholds.PILOT_WORK / math.prod(comparison.models[-1].lattice.shape)
        affordable = thresholds.CHECK_SHARE * noise.paths / comparison.work(cost)
        paths = min(int(max(free, affordable)), noise.paths)
        if paths < min(noise.paths, comparison.fewest_paths):
            continue
        # Independent paths are dealt into replicates too, which give the errors' correlations.
        replicates = noise.replicates or min(paths, thresholds.REPLICATES)
        some = noise[: paths - paths % replicates or paths]
        some = dataclasses.replace(some, replicates=replicates)
        try:
            stats = average(
                _sampler(model, sampler_of, comparison, f), some, threads, False, executor
            )
            assert isinstance(stats, ReplicateMoments)
            measured = _measured(stats)
        except FloatingPointError:  # Another lattice may blow up where the estimate's does not.
            continue
        error, uncertainty, growth = (interpolated(nodes, comparison.nodes, a) for a in measured)
        # Without noise, an error at the rounding of the solution or the data is no error at all.
        data = model.data.at_feet(model.lattice.nodes.sample_points(thresholds.STATES))
        is_rounding = np.abs(error).max() <= ROUNDING * np.abs([*states.flat, *data.flat]).max()
        if not findings and noise.paths > 1 and (np.any(stderr) or not is_rounding):
            least = np.maximum(np.abs(error) - SIGNIFICANT * uncertainty, 0)
            shape = (math.prod(nodes.shape), -1, together)
            largest = (
                np.abs(np.reshape(each * units, shape)).max(axis=(0, 2))
                for each in (mean, stderr, least, growth)
            )
            findings = _check_error(model, *largest)
        return GridError(error.reshape(unknown.shape), uncertainty.reshape(unknown.shape), findings)
    return GridError(unknown, unknown, findings)
