"""The default estimator: second-order schemes on Sobol paths, extrapolated to the limit.

With Sobol points the coarsest level has hardly more variance than the differences above it. So the
first four levels share one set of paths, on which their sum has less variance than its terms. Any
further level has paths of its own. If the second level does carry most of the variance, it gets a
further, cheap set of paths.

`telescoping.py` adds the sets up, and this file decides which of them to draw.
"""

from __future__ import annotations

import itertools

import numpy as np

from .._base.checks import Array
from .._diagnostics.convergence import has_exploded
from .._diagnostics.findings import Finding
from .._diagnostics.tails import doubts_about
from .._diagnostics.thresholds import (
    AIM,
    BIAS_SHARE,
    FIRST_LEVELS,
    GROWTH_EXPONENT,
    LEAST_GROWTH,
    MOST_GROWTH,
    PILOT_PATHS,
    REPLICATES,
    WORTHWHILE,
)
from .._noise.sobol import MOST_POINTS
from .allocation import optimal_paths
from .problem import Answer, Problem
from .sample_set import SampleSet, path_cost
from .telescoping import TelescopingSum, variance_of


class _Run:
    """The sets of paths of a run that starts from the level `first`."""

    def __init__(self, problem: Problem, first: int) -> None:
        self.problem = problem
        self.goal = problem.goal
        self.shared = SampleSet(problem, first + FIRST_LEVELS - 1, levels=FIRST_LEVELS)
        self.finer: list[SampleSet] = []
        self.coarse: SampleSet | None = None

    @property
    def sets(self) -> list[SampleSet]:
        return [self.shared, *self.finer, *([self.coarse] if self.coarse else [])]

    @property
    def finest(self) -> int:
        return self.shared.finest + len(self.finer)

    def add_level(self) -> bool:
        """Add a finer level, unless there is no time for it."""
        cells = PILOT_PATHS * path_cost(self.problem, self.finest + 1, levels=2)
        if cells > self.goal.cells_left():
            return False
        self.goal.forecast(cells, cells)
        self.finer.append(SampleSet(self.problem, self.finest + 1, levels=2))
        return True

    def add_coarse_set(self, total: TelescopingSum, target: Array) -> bool:
        """Add a coarse set if it cuts the least work (Σ √(V C))² of `optimal_paths` by enough."""
        shared, level = self.shared, self.shared.finest - 2
        if self.coarse or not (total.variances[0] > 2 * target**2).any():
            return False
        second, top = shared.values[1].deviations, shared.values[-1].deviations
        whole, coarse, rest = (variance_of(d / target).max() for d in (top, second, top - second))
        cost = path_cost(self.problem, level, levels=1)
        work = (np.sqrt(coarse * cost / shared.cost) + np.sqrt(rest)) ** 2
        paths = MOST_GROWTH * shared.paths
        if work >= WORTHWHILE * whole or paths * cost > self.goal.cells_left():
            return False
        self.coarse = SampleSet(self.problem, level, levels=1, paths=paths)
        return True

    def add_paths(self, total: TelescopingSum, target: Array, bias: Array) -> bool:
        """Grow the sets towards the cheapest sizes that meet the `target`, as far as time allows.

        The `bias` counts as variance of the set of the last difference, since it falls as that
        becomes known. What does not fall will call for a finer level instead.
        """
        shares = total.variances / (AIM * target**2)
        shares[len(self.finer)] += bias**2 / (AIM * target**2)
        paths, costs = np.array([(each.paths, each.cost) for each in self.sets]).T
        wanted = optimal_paths(shares.reshape(len(paths), -1).max(axis=1) * paths, costs)

        growth = np.minimum((wanted / paths) ** GROWTH_EXPONENT, MOST_GROWTH)
        growth[np.argmax(growth)] = max(growth.max(), LEAST_GROWTH)
        added = np.where(growth >= LEAST_GROWTH, growth - 1, 0) * paths
        stage = added @ costs
        self.goal.forecast(stage, wanted @ costs, wanted.max() / (REPLICATES * MOST_POINTS))
        added *= min(self.goal.cells_left() / stage / LEAST_GROWTH, 1)  # `grow` rounds up.
        growing = np.flatnonzero(paths + added >= np.sqrt(LEAST_GROWTH) * paths)
        for k in growing:
            self.sets[k].grow(paths[k] + added[k])
        return bool(growing.size)

    def advance(self, total: TelescopingSum) -> list[Finding] | None:
        """Take the next step towards the goal. If there is none, return the findings."""
        goal, shared = self.goal, self.shared
        bias = total.limit.cautious_bias
        error = np.sqrt(total.variance + bias**2)
        target = goal.next_target(total.mean, error)
        unmet = error > goal.target(total.mean)
        mostly_bias = bias**2 > np.maximum(BIAS_SHARE * target**2, total.variance * BIAS_SHARE)
        biased = total.spreading | (unmet & mostly_bias & total.limit.last_is_known)
        if biased.any() and self.finest < self.problem.last_level:
            return None if self.add_level() else goal.not_met(error, None)
        target = np.where(biased, np.sqrt(1 - BIAS_SHARE) * target, target)  # No level is left.
        if np.where(biased, total.variance > target**2, unmet).any():
            has_grown = self.add_coarse_set(total, target) or self.add_paths(
                total, target, np.where(biased, 0, bias)
            )
            return None if has_grown else goal.not_met(error, None)
        if biased.any():
            return goal.not_met(bias, self.problem.max_cells)
        doubts = doubts_about(shared.values[-1], self.problem.far_values)
        if doubts and goal.may_seek_evidence(MOST_GROWTH * shared.paths * shared.cost):
            shared.grow(MOST_GROWTH * shared.paths)
            return None
        return doubts


def _estimate(problem: Problem, first: int, may_restart: bool) -> Answer:
    """Start from the level `first`, and add levels or paths until the goal is met."""
    run = _Run(problem, first)
    findings = None
    while findings is None:
        pairs = itertools.pairwise(run.shared.values)
        if may_restart and any(has_exploded(*pair, problem.goal.tol) for pair in pairs):
            raise FloatingPointError("A coarse level has exploded.")
        total = TelescopingSum.of(run.shared, run.finer, run.coarse, problem.far_values)
        findings = run.advance(total)
    bias = total.limit.cautious_bias
    return Answer(
        mean=total.mean,
        stderr=np.sqrt(total.variance),
        bias=bias,
        bias_stderr=bias,
        order=total.limit.order,
        paths=sum(each.paths for each in run.sets),
        terms=total.terms,
        findings=findings,
        replicates=REPLICATES,
    )


def extrapolated(problem: Problem) -> Answer:
    """Estimate the limit of ever finer grids. A rare path may find a coarse one unstable."""
    highest = min(problem.first_level + FIRST_LEVELS - 1, problem.last_level - FIRST_LEVELS + 1)
    for first in range(problem.first_level, highest):
        try:
            return _estimate(problem, first, may_restart=True)
        except FloatingPointError:
            continue
    return _estimate(problem, highest, may_restart=False)
