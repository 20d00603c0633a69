"""Giles's textbook estimator: independent paths for each level, and no extrapolation.

The variance and the squared bias may each take half of tol². Paths are added until the variance
meets its half, and levels until the bias does. The bias is what an extrapolation would add.
"""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Array
from .._base.seeds import Stream, derived_key
from .._diagnostics.convergence import Extrapolation, extrapolate, still_spreads
from .._diagnostics.findings import Finding
from .._diagnostics.tails import doubts_about, unseen_in_differences, unseen_share
from .._diagnostics.thresholds import (
    BIAS_SHARE,
    FIRST_LEVELS,
    LEAST_GROWTH,
    MOST_GROWTH,
    PILOT_PATHS,
    SIGNIFICANT,
)
from .._engine.moments import RunningMoments
from .._montecarlo.coupling import coupled_differences, values_and_differences
from .._noise.resampling import coarsen
from .allocation import optimal_paths
from .problem import Answer, Problem, Term


class _Levels:
    """The moments so far of each term of the telescoping sum. Term k is on `first_level` + k."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.stats: list[RunningMoments] = []
        for k in range(FIRST_LEVELS):  # These cost about the same.
            self.extend(k, PILOT_PATHS * 4 ** (FIRST_LEVELS - k))

    def cost(self, k: int) -> float:
        """Return the cost of a path. A difference also coarsens its noise, and solves twice."""
        cells = math.prod(self.problem.hierarchy.base.shape) * 4 ** (self.problem.first_level + k)
        return float(cells * (2 if k else 1))

    def extend(self, k: int, paths: int) -> None:
        """Bring term k, which may be the next new one, up to so many `paths`."""
        problem, is_new = self.problem, k == len(self.stats)
        key = derived_key(Stream.PLAIN_LEVEL, problem.key, k)
        noise = problem.hierarchy.iid_noise(problem.first_level + k, key)
        noise = noise[0 if is_new else self.stats[k].count : paths]
        noises = [coarsen(noise, 2), noise] if k > 0 else [noise]
        levels = [[problem.sampler(problem.hierarchy.model(each))] for each in noises]
        added = problem.average(coupled_differences(noise, levels), noise, self.cost(k))
        self.stats[k : k + 1] = [added if is_new else self.stats[k].merge(added)]

    @property
    def terms(self) -> list[RunningMoments]:
        return [each.part((-1,)) for each in self.stats]

    def stderrs(self) -> Array:
        """Return the standard error of each term, or what its tails may hide if that is more."""
        first, *differences = terms = self.terms
        in_first = np.maximum(unseen_share(first), self.problem.far_values.missed_mean(first))
        unseen = [in_first, *unseen_in_differences(first, differences)]
        return np.asarray(np.maximum([term.stderr for term in terms], unseen))

    def limit(self, mean: Array, stderrs: Array) -> tuple[Extrapolation, bool]:
        """Return the extrapolation, and whether the law of f is still changing on the last grid."""
        are_values = self.problem.question.samples_are_values
        pairs = (values_and_differences(each)[0] for each in self.stats[1:])
        spreading = [still_spreads(*pair) & are_values for pair in pairs]
        differences = np.array([term.mean for term in self.terms[1:]])
        return extrapolate(differences, stderrs[1:], np.abs(mean), spreading), bool(
            spreading[-1].any()
        )

    def gap_to_best_scheme(self) -> Array:
        """Return how far the finest grid surely lies from the scheme that averages the coordinates.

        All the levels may have missed a feature between their nodes, and agree on another problem.
        """
        problem, k = self.problem, len(self.stats) - 1
        noise = problem.hierarchy.iid_noise(problem.first_level + k, problem.key)[:PILOT_PATHS]
        pair = [problem.best_sampler(noise), problem.sampler(problem.hierarchy.model(noise))]
        gap = problem.average(coupled_differences(noise, [pair]), noise, self.cost(k)).part((-1,))
        return np.asarray(
            np.abs(gap.mean) - SIGNIFICANT * np.maximum(gap.stderr, unseen_share(gap))
        )

    def add_paths(self, stderrs: Array, allowed: Array) -> bool:
        """Grow the terms towards the cheapest sizes that give the `allowed` standard error."""
        goal = self.problem.goal
        paths = np.array([each.count for each in self.stats])
        costs = np.array([self.cost(k) for k in range(len(paths))])
        variances = np.square(stderrs / allowed).reshape(len(paths), -1).max(axis=1) * paths
        wanted = optimal_paths(variances, costs)
        staged = np.clip(wanted, LEAST_GROWTH * paths, MOST_GROWTH * paths)
        added = np.where(wanted > paths, staged - paths, 0)
        goal.forecast(added @ costs, wanted @ costs)
        added *= min(goal.cells_left() / (added @ costs), 1)
        growing = np.flatnonzero(paths + added >= math.sqrt(LEAST_GROWTH) * paths).tolist()
        for k in growing:
            self.extend(k, math.ceil(paths[k] + added[k]))
        return bool(growing)


def plain(problem: Problem) -> Answer:
    """Estimate the telescoping sum, with the equation's default scheme."""
    goal, levels = problem.goal, _Levels(problem)
    findings: list[Finding] | None = None
    while findings is None:
        terms, stderrs = levels.terms, levels.stderrs()
        mean = np.sum([term.mean for term in terms], axis=0)
        stderr = np.linalg.norm(stderrs, axis=0)
        limit, is_spreading = levels.limit(mean, stderrs)
        uncertainty = np.hypot(
            limit.cautious_bias, np.linalg.norm(limit.weights * stderrs[1:], axis=0)
        )
        bias = np.hypot(limit.correction, uncertainty)
        error = np.hypot(stderr, bias)
        target = goal.next_target(mean, error)
        allowed = math.sqrt(1 - BIAS_SHARE) * target
        if (stderr > allowed).any():
            findings = None if levels.add_paths(stderrs, allowed) else goal.not_met(error, None)
            continue
        bias = np.maximum(bias, levels.gap_to_best_scheme())
        if not is_spreading and (np.hypot(stderr, bias) <= goal.target(mean)).all():
            findings = doubts_about(terms[0], problem.far_values)
            paths = MOST_GROWTH * terms[0].count
            if findings and goal.may_seek_evidence(paths * levels.cost(0)):
                levels.extend(0, paths)
                findings = None
        elif problem.first_level + len(terms) > problem.last_level:
            findings = goal.not_met(bias, problem.max_cells)
        elif PILOT_PATHS * levels.cost(len(terms)) > goal.cells_left():
            findings = goal.not_met(error, None)
        else:
            levels.extend(len(terms), PILOT_PATHS)
    return Answer(
        mean=mean,
        stderr=stderr,
        bias=bias,
        bias_stderr=uncertainty,
        order=limit.order,
        paths=sum(term.count for term in terms),
        terms=[Term.of(level, term) for level, term in enumerate(terms, problem.first_level)],
        findings=findings,
    )
