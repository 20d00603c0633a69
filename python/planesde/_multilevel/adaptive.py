"""The loop that adds levels and paths until a multilevel estimate meets its goal.

The default estimator takes second-order schemes on Sobol paths, and extrapolates. With Sobol points
the coarsest level has hardly more variance than the differences above it. So the first four levels
share one set of paths, on which their sum has less variance than its terms. Any further level has
paths of its own. If the second level does carry most of the variance, it gets a further, cheap set.

The plain estimator is Giles's. Each level has independent paths, nothing is extrapolated, and the
variance and the squared bias may each take half of tol².

`telescoping.py` adds the sets up, and this file decides which of them to draw.
"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools

import numpy as np

from .._base.checks import Array
from .._diagnostics import thresholds
from .._diagnostics.convergence import has_exploded
from .._diagnostics.findings import Finding
from .._diagnostics.tails import doubts_about, tail_error
from .._diagnostics.thresholds import BIAS_SHARE, FIRST_LEVELS, LEAST_GROWTH, MOST_GROWTH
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
        levels = 1 if problem.plain else FIRST_LEVELS
        self.shared = SampleSet(problem, first + levels - 1, levels)
        self.finer = [SampleSet(problem, first + k, levels=2) for k in range(levels, FIRST_LEVELS)]
        self.coarse: SampleSet | None = None

    @property
    def sets(self) -> list[SampleSet]:
        return [self.shared, *self.finer, *([self.coarse] if self.coarse else [])]

    @property
    def finest(self) -> int:
        return self.shared.finest + len(self.finer)

    def add_level(self) -> bool:
        """Add a finer level, unless there is no time for it."""
        work = thresholds.PILOT_PATHS * path_cost(self.problem, self.finest + 1, levels=2)
        if work > self.goal.work_left():
            return False
        self.goal.forecast(work, work)
        self.finer.append(SampleSet(self.problem, self.finest + 1, levels=2))
        return True

    def add_coarse_set(self, total: TelescopingSum, target: Array) -> bool:
        """Add a coarse set if it cuts the least work (Σ √(V C))² of `optimal_paths` by enough.

        It is not tried if twice the shared set's paths would meet the `target`.
        """
        shared, level = self.shared, self.shared.finest - 2
        if self.problem.plain or self.coarse or (total.variances[0] < 2 * target**2).all():
            return False
        s1, s3 = shared.values[1].deviations, shared.values[3].deviations
        whole, coarse, rest = (variance_of(d / target).max() for d in (s3, s1, s3 - s1))
        cost, paths = path_cost(self.problem, level, levels=1), MOST_GROWTH * shared.paths
        work = (np.sqrt(coarse * cost / shared.cost) + np.sqrt(rest)) ** 2
        if work >= thresholds.WORTHWHILE * whole or paths * cost > self.goal.work_left():
            return False
        self.coarse = SampleSet(self.problem, level, levels=1, paths=paths)
        return True

    def add_paths(self, total: TelescopingSum, target: Array, bias: Array) -> bool:
        """Grow the sets towards the cheapest sizes that meet the `target`, as far as time allows.

        The `bias` counts as variance of the set of the last difference, since it falls as that
        becomes known. What does not fall will call for a finer level instead.
        """
        shares = total.variances / target**2
        shares[len(self.finer)] += np.square(bias / target)
        paths, costs = np.array([(each.paths, each.cost) for each in self.sets]).T
        largest = shares.reshape(len(paths), -1).max(axis=1) / thresholds.AIM
        wanted = optimal_paths(largest * paths, costs)

        growth = np.minimum((wanted / paths) ** thresholds.GROWTH_EXPONENT, MOST_GROWTH)
        growth[np.argmax(growth)] = max(growth.max(), LEAST_GROWTH)
        added = np.where(growth >= LEAST_GROWTH, growth - 1, 0) * paths
        limit = np.inf if self.problem.plain else thresholds.REPLICATES * MOST_POINTS
        self.goal.forecast(added @ costs, wanted @ costs, wanted.max() / limit)
        added *= min(self.goal.work_left() / (added @ costs) / LEAST_GROWTH, 1)  # Sets round up.
        growing = np.flatnonzero(paths + added >= np.sqrt(LEAST_GROWTH) * paths)
        for k in growing:
            self.sets[k].grow(paths[k] + added[k])
        return bool(growing.size)

    def total(self) -> TelescopingSum:
        """Add up the sets.

        The plain scheme reads nodes, so all its levels may miss a feature, and agree on another
        problem. Its bias is therefore at least its gap to the best scheme on the finest grid.
        """
        total = TelescopingSum.of(self.shared, self.finer, self.coarse, self.problem.far_values)
        if not self.problem.plain:
            return total
        (gap,) = self.finer[-1].gaps
        noise = np.maximum(gap.stderr, tail_error(gap))
        surely = np.sqrt(np.maximum(gap.mean**2 - (thresholds.SHOWN * noise) ** 2, 0))
        return dataclasses.replace(total, signed_bias=np.maximum(total.signed_bias, surely))

    def advance(self, total: TelescopingSum) -> list[Finding] | None:
        """Take the next step towards the goal, and return None. At the end, return the findings.

        The mean square error is V + m² + u², with the sampling variance V, a bias m of known sign,
        and the rest u of the bias. Paths cut V, and u as far as it comes from noise. The default
        estimator has m = 0. The plain one keeps BIAS_SHARE of target² for m².

        A level is added if the law of f has not settled, or if m² is over that share and outweighs
        the rest. It is also added if the goal is unmet, u² is as large, and paths would not help.
        """
        goal, variance, m, u = self.goal, total.variance, total.signed_bias, total.bias_stderr
        noise = np.sqrt(variance + u**2)
        error = np.hypot(noise, m)
        target = goal.next_target(total.mean, error)
        beside_bias = np.sqrt(1 - BIAS_SHARE) * target
        allowed = beside_bias if self.problem.plain else target
        unmet = noise > (allowed if self.problem.plain else goal.target(total.mean))

        m_is_large = m > np.maximum(np.sqrt(BIAS_SHARE) * target, noise)
        u_is_large = u**2 > BIAS_SHARE * np.maximum(allowed**2, variance)
        biased = total.spreading | m_is_large | (unmet & u_is_large & total.limit.last_is_known)
        if biased.any() and self.finest < self.problem.last_level:
            return None if self.add_level() else goal.not_met(error, is_late=True)

        # An entry that is still biased has no finer level left, so only its variance can be met.
        if np.where(biased, variance > beside_bias**2, unmet).any():
            aim, curable = np.where(biased, beside_bias, allowed), np.where(biased, 0, u)
            grown = self.add_coarse_set(total, aim) or self.add_paths(total, aim, curable)
            return None if grown else goal.not_met(error, is_late=True)
        return goal.not_met(np.hypot(m, u), is_late=False) if biased.any() else self.try_tails()

    def try_tails(self) -> list[Finding] | None:
        """Draw more paths and return None, if the tails leave a doubt and paths are still cheap."""
        doubts = doubts_about(self.shared.values[-1], self.problem.far_values)
        paths = MOST_GROWTH * self.shared.paths
        if doubts and paths * self.shared.cost <= min(thresholds.LONG_WORK, self.goal.work_left()):
            self.shared.grow(paths)
            return None
        return doubts


def _estimate(problem: Problem, first: int, *, may_restart: bool) -> Answer:
    """Start from the level `first`, and add levels or paths until the goal is met."""
    run = _Run(problem, first)
    findings = None
    while findings is None:
        pairs = (pair for each in run.sets for pair in itertools.pairwise(each.values))
        if may_restart and any(has_exploded(*pair, problem.goal.tol) for pair in pairs):
            raise FloatingPointError("A coarse level has exploded.")
        total = run.total()
        findings = run.advance(total)
    errors = np.sqrt(total.variance), total.signed_bias, total.bias_stderr
    paths = sum(each.paths for each in run.sets)
    return Answer(total.mean, *errors, total.limit.order, paths, total.terms, findings)


def adaptive(problem: Problem) -> Answer:
    """Estimate the limit of ever finer grids. A rare path may find a coarse one unstable."""
    highest = min(problem.first_level + FIRST_LEVELS - 1, problem.last_level - FIRST_LEVELS + 1)
    for first in range(problem.first_level, highest):
        with contextlib.suppress(FloatingPointError):
            return _estimate(problem, first, may_restart=True)
    return _estimate(problem, highest, may_restart=False)
