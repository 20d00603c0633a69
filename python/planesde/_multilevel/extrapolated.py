"""The default estimator: second-order schemes on Sobol paths, with Richardson's extrapolation.

With Sobol points the coarsest level has hardly more variance than the differences above it. So the
first four levels share one set of paths, on which their sum has less variance than its terms. Any
further level has paths of its own. If the second level does carry most of the variance, it gets a
further, cheap set of paths.

`telescoping.py` adds the sets up, and this file decides which of them to draw.
"""

from __future__ import annotations

import numpy as np

from .._base.checks import Array
from .._diagnostics.stopping import ErrorBudget, tolerance_not_met
from .allocation import optimal_paths
from .problem import FIRST_LEVELS, Answer, Problem
from .sample_set import REPLICATES, SampleSet, path_cost, variance_of_sum
from .telescoping import SECOND_LEVEL, TelescopingSum

# A set that needs less than the first of these factors is left alone. Any other grows by at least
# the second, so that stages are few, and at most the third, since its variance may be poorly known.
_NEGLIGIBLE_GROWTH = 1.05
_LEAST_GROWTH = 1.1
_MOST_GROWTH = 8

# With Sobol points the variance falls faster than the 1 / N that the allocation assumes. A set
# therefore grows only by this power of the factor that it seems to need.
_GROWTH_EXPONENT = 0.8

# A coarse set is considered while the shared set's variance is over so many tol². It is drawn if it
# brings the work below this share, and starts with so many times the paths of the shared set.
_FAR_FROM_DONE = 2
_WORTHWHILE = 0.6
_COARSE_SIZE = 8

_RETRIES = 2  # A run that blows up starts again one level finer, at most so many times.


def _coarse_set_pays(problem: Problem, shared: SampleSet) -> bool:
    """Compare the least work (Σ √(V C))² of `optimal_paths`, with and without a coarse set."""
    whole = variance_of_sum(shared.stats, np.s_[:]).max()
    coarse = variance_of_sum(shared.stats, SECOND_LEVEL).max()
    rest = variance_of_sum(shared.stats, np.s_[SECOND_LEVEL.stop :]).max()
    relative_cost = path_cost(problem, shared.finest - 2) / shared.cost
    return bool((np.sqrt(coarse * relative_cost) + np.sqrt(rest)) ** 2 < _WORTHWHILE * whole)


def _add_paths(problem: Problem, sets: list[SampleSet], variances: Array, target: Array) -> None:
    """Grow the `sets` towards the cheapest sizes at which their `variances` add up to `target`."""
    sizes = np.array([each.size for each in sets], float)
    costs = np.array([each.cost * REPLICATES for each in sets])
    # These are the variances for one path in each replicate, in units of the target.
    unit_variances = (variances / target).reshape(len(sets), -1).max(axis=1) * sizes
    wanted = optimal_paths(unit_variances, costs)
    problem.require_affordable(wanted @ costs)
    growths = wanted / sizes
    neediest = int(np.argmax(growths))
    for n, each in enumerate(sets):
        if growths[n] > _NEGLIGIBLE_GROWTH or n == neediest:
            factor = np.clip(growths[n] ** _GROWTH_EXPONENT, _LEAST_GROWTH, _MOST_GROWTH)
            each.grow(sizes[n] * factor)


def _estimate(problem: Problem, first: int) -> Answer:
    """Start from the level `first`, and add levels or paths until the error meets the tolerance."""
    shared = SampleSet(problem, first + FIRST_LEVELS - 1, levels=FIRST_LEVELS)
    finer: list[SampleSet] = []
    coarse: SampleSet | None = None
    findings = []
    while True:
        sets = [shared, *finer] if coarse is None else [shared, *finer, coarse]
        total = TelescopingSum.of(
            shared.stats,
            [each.stats for each in finer],
            None if coarse is None else coarse.stats,
            has_extremes=problem.question.f.has_extremes,
            unseen=problem.unseen,
        )
        budget = ErrorBudget(problem.tol, total.variance, total.limit)
        if budget.is_met:
            break
        finest = shared.finest + len(finer)
        shared_variance = total.shared_variance.max()
        if budget.wants_finer_level and finest < problem.last_level:
            growth = shared_variance / problem.tol**2
            problem.require_affordable(growth * shared.cost * shared.stats.count)
            finer.append(SampleSet(problem, finest + 1, levels=2))
        elif (
            coarse is None
            and shared_variance > _FAR_FROM_DONE * problem.tol**2
            and _coarse_set_pays(problem, shared)
        ):
            coarse = SampleSet(problem, first + 1, levels=1, size=_COARSE_SIZE * shared.size)
        elif budget.wants_more_paths:
            _add_paths(problem, sets, total.variances, budget.target_variance)
        else:
            findings.append(tolerance_not_met(total.limit.bias, problem.tol, problem.max_cells))
            break

    return Answer(
        mean=total.mean,
        stderr=np.sqrt(total.variance),
        bias=total.limit.bias,
        paths=sum(each.stats.count for each in sets),
        levels=list(enumerate(total.terms, first if coarse is None else first + 1)),
        findings=findings + problem.unseen.check_constant(shared.stats.part((0,))),
        order=total.limit.order,
        replicates=REPLICATES,
    )


def extrapolated(problem: Problem) -> Answer:
    """Estimate the limit of ever finer grids."""
    highest = min(problem.first_level + _RETRIES, problem.last_level - FIRST_LEVELS + 1)
    for first in range(problem.first_level, highest):
        try:
            return _estimate(problem, first)
        except FloatingPointError:  # A rare path may find the coarsest grid unstable after all.
            continue
    return _estimate(problem, highest)
