"""The estimator for an equation without noise: one path on each grid, extrapolated to the limit."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Array
from .._diagnostics.convergence import extrapolate
from .._diagnostics.thresholds import FIRST_LEVELS, SIGNIFICANT
from .problem import Answer, Problem, Term


def noiseless(problem: Problem) -> Answer:
    """Add levels until the bias meets the goal.

    The bias is judged from a few differences alone, and a further path is cheap. So it goes on
    until the bias is well within the tolerance, if it can.
    """
    goal = problem.goal
    values: list[Array] = []
    for level in range(problem.first_level, problem.last_level + 1):
        noise = problem.hierarchy.iid_noise(level, problem.key)[:1]
        cells = math.prod(noise.lattice.shape)
        values.append(problem.average(problem.sampler(noise), noise, cells).mean)
        if len(values) < FIRST_LEVELS:
            continue
        differences = np.diff(values, axis=0)
        limit = extrapolate(differences, 0 * differences, np.abs(values[-1]))
        mean, bias = values[-1] + limit.correction, limit.cautious_bias
        # The next level has four times the cells.
        is_late = level < problem.last_level and goal.work_left() < 4 * cells
        if is_late or (SIGNIFICANT * bias <= goal.target(mean)).all():
            break
    zero = np.zeros_like(mean)
    means = enumerate([values[0], *differences], problem.first_level)
    terms = [Term(level, 1, term, zero) for level, term in means]
    findings = [] if (bias <= goal.target(mean)).all() else goal.not_met(bias, is_late=is_late)
    return Answer(mean, zero, zero, bias, limit.order, paths=1, terms=terms, findings=findings)
