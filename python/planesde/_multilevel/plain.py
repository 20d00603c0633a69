"""Giles's textbook estimator: independent paths for each level, and no extrapolation.

The variance and the squared bias may each take half of tol². Paths are added until the variance
meets its half, and levels until the bias does.
"""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Array
from .._base.seeds import Stream, derived_key
from .._diagnostics.convergence import CERTAIN
from .._diagnostics.stopping import tolerance_not_met
from .._diagnostics.variance_floors import floored_level_variances, floored_stderr
from .._engine.moments import RunningMoments
from .._equations.equation import depends_on_coordinates
from .._montecarlo.average import average
from .._montecarlo.coupling import coupled_differences
from .._montecarlo.extrapolation import denoised_magnitude
from .._noise.resampling import coarsen
from .allocation import optimal_paths
from .problem import FIRST_LEVELS, Answer, Problem

# The finest of the first levels starts with so many paths. Each coarser one has four times as many,
# at the same cost, and a level that is added later has a quarter.
_PILOT_PATHS = 256

# A stage multiplies a level's paths by at least the first of these, so that stages are few, and by
# at most the second, since the variance may be poorly known.
_LEAST_GROWTH = 1.02
_MOST_GROWTH = 64


def remaining_bias(differences: list[Array], *, has_extremes: bool) -> Array:
    """Return the size of Σ_(l > L) D_l, given the differences D_l up to the last one, D_L.

    If they fall by the ratio r, that sum is D_L r / (1 - r). The order 1 is assumed, so r = ½, or
    for a maximum over nodes the order ½, so r = 1 / √2. D_L may be small by chance, so the
    differences before it, scaled by powers of r, count too.
    """
    sizes = [np.abs(difference) for difference in reversed(differences)]
    if has_extremes:
        last = np.mean([size / 2 ** (k / 2) for k, size in enumerate(sizes[:2])], axis=0)
        return np.asarray(last / (math.sqrt(2) - 1))
    return np.asarray(np.max([size / 2**k for k, size in enumerate(sizes[:3])], axis=0))


class _Levels:
    """The moments so far of each term of the telescoping sum. Term k is on `first_level` + k."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.terms: list[RunningMoments] = []

    @property
    def finest(self) -> int:
        return self.problem.first_level + len(self.terms) - 1

    def extend(self, k: int, paths: int) -> None:
        """Bring term k, which may be the next new one, up to so many `paths`."""
        problem = self.problem
        hierarchy = problem.hierarchy
        is_new = k == len(self.terms)
        done = 0 if is_new else self.terms[k].count
        key = derived_key(Stream.PLAIN_LEVEL, problem.key, k)
        noise = hierarchy.iid_noise(problem.first_level + k, key)[done:paths]
        noises = [coarsen(noise, 2), noise] if k > 0 else [noise]
        levels = [[problem.sampler(hierarchy.model(each))] for each in noises]
        added = average(coupled_differences(noise, levels), noise, *problem.execution).part((-1,))
        if is_new:
            self.terms.append(added)
        else:
            self.terms[k] = self.terms[k].merge(added)

    def wanted_paths(self) -> Array:
        """Return the cheapest numbers of paths that give every entry the variance tol² / 2."""
        problem = self.problem
        variances = floored_level_variances(self.terms, problem.unseen)
        largest = variances.reshape(len(variances), -1).max(axis=1)
        costs = problem.hierarchy.cells(problem.first_level) ** 2 * 4.0 ** np.arange(len(largest))
        costs[1:] *= 2  # A difference also coarsens its noise, and solves on a second grid.
        paths = optimal_paths(largest, costs, precision=2 / problem.tol**2)
        problem.require_affordable(float(paths @ costs))
        return np.ceil(paths)

    def bias(self) -> Array:
        """Return the size of the error of the finest grid."""
        problem = self.problem
        differences = [term.mean for term in self.terms[1:]]
        bias = remaining_bias(differences, has_extremes=problem.question.f.has_extremes)

        # All levels so far may have missed a feature in the coordinates, which the scheme of second
        # order sees. The gap between the two schemes is then the better measure.
        reference = problem.pilots.model(self.finest)
        own = problem.hierarchy.model(reference.noise)
        if not depends_on_coordinates(own.equation):
            return bias
        pair = coupled_differences(own.noise, [[problem.sampler(reference), problem.sampler(own)]])
        gap = average(pair, own.noise[:_PILOT_PATHS], *problem.execution).part((1,))
        return np.maximum(bias, denoised_magnitude(gap.mean, gap.stderr, CERTAIN))


def plain(problem: Problem) -> Answer:
    """Estimate the telescoping sum, with the equation's default scheme."""
    levels = _Levels(problem)
    for k in range(FIRST_LEVELS):
        levels.extend(k, _PILOT_PATHS * 4 ** (FIRST_LEVELS - 1 - k))
    findings = []
    while True:
        counts = np.array([term.count for term in levels.terms])
        wanted = levels.wanted_paths()
        if (wanted > counts).any():
            staged = np.clip(wanted, _LEAST_GROWTH * counts, _MOST_GROWTH * counts)
            for k in np.flatnonzero(wanted > counts).tolist():
                levels.extend(k, math.ceil(staged[k]))
            continue
        bias = levels.bias()
        if bias.max() <= problem.tol / math.sqrt(2):
            break
        if levels.finest >= problem.last_level:
            findings.append(tolerance_not_met(bias, problem.tol, problem.max_cells))
            break
        levels.extend(len(levels.terms), _PILOT_PATHS // 4)

    terms = levels.terms
    findings += problem.unseen.check_constant(terms[0])
    variance = np.asarray(sum(term.variance / term.count for term in terms))
    return Answer(
        mean=np.asarray(sum(term.mean for term in terms)),
        stderr=floored_stderr(variance, terms[0], problem.unseen),
        bias=bias,
        paths=int(counts.sum()),
        levels=list(enumerate(terms, problem.first_level)),
        findings=findings,
    )
