"""The profile log-likelihood of change-points c: the maximum of L(θ, c) over the smooth θ.

It is ragged, so it is only ever sampled. A *profile* is an array of two rows: the sorted values of
one change-point that were tried, and their log-likelihoods. The confidence interval holds the
values whose log-likelihood is within `jump_drop` of the greatest.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._results.fit import jump_drop
from .bounds import Bounds, ends_of
from .likelihood import Likelihood, Params
from .scoring import inverse_information

CONFIDENCE = 0.95  # The searches resolve the intervals of this probability.

# These steer the search for one change-point.
_ZOOM = 12  # Each closer look tries so many values, which is what one sweep takes.
_FLAT = 0.3  # A log-likelihood that varies by less than this is resolved.
_DEPTH = 6.0  # The profile is filled in to this far below its top; the 99% interval needs 5.3.

# These steer the search for several.
DRAWS = 24  # Each round draws so many points, which is two sweeps.
_WIDENING = 1.6  # They scatter so much more widely than the good points, to reach beyond them.
_QUIET_ROUNDS = 4  # The search may stop after so many rounds without a gain,
_MOST_ROUNDS = 40  # and it must after so many in all.


@dataclass(frozen=True)
class ProfileLikelihood:
    """The profile log-likelihood, with the best θ for each c taken to first order:

    θ(c) = θ₀ + `slopes` (c - c₀), where `slopes` = -I_θθ⁻¹ I_θc and (θ₀, c₀) are the `params`.

    I_θc comes from pointwise derivatives, so it is zero unless c also acts smoothly.
    """

    likelihood: Likelihood
    smooth: Sequence[str]
    change_points: Sequence[str]
    params: Params
    slopes: Array
    bounds: Bounds

    @classmethod
    def at(
        cls,
        likelihood: Likelihood,
        smooth: Sequence[str],
        change_points: Sequence[str],
        params: Params,
        bounds: Bounds,
    ) -> ProfileLikelihood:
        """Make the profile through `params`, in which the smooth parameters are at their best."""
        n = len(smooth)
        slopes = np.zeros((n, len(change_points)))
        if smooth and not likelihood.has_callback:  # A difference quotient would meet the jump.
            expansion = likelihood.expansion([*smooth, *change_points], params)
            information = np.nan_to_num(expansion.information)
            inverse = np.nan_to_num(inverse_information(information[:n, :n]), posinf=0)
            slopes = -inverse @ information[:n, n:]
        return cls(likelihood, smooth, change_points, params, slopes, bounds)

    def moved(self, points: Array) -> dict[str, Array]:
        """Return the parameters that vary over `points`, which are shaped (point, change-point)."""
        shifts = (points - [self.params[name] for name in self.change_points]) @ self.slopes.T
        following = {
            name: self.params[name] + shifts[:, k]
            for k, name in enumerate(self.smooth)
            if self.slopes[k].any()
        }
        return following | dict(zip(self.change_points, points.T, strict=True))

    def __call__(self, points: Array) -> Array:
        """Return the log-likelihood at each of the `points`, or -∞ beyond their bounds."""
        points = points.reshape(len(points), -1)
        low, high = ends_of(self.bounds, self.change_points)
        heights = self.likelihood.values(self.moved(points), self.params)
        return np.where(((low <= points) & (points <= high)).all(axis=1), heights, -np.inf)


def _between(ends: Array, count: int) -> Array:
    """Return `count` evenly spaced values strictly between the first and the last of `ends`."""
    return np.linspace(ends[0], ends[-1], count + 2)[1:-1]


def zoomed_profile(log_likelihood: Callable[[Array], Array], candidates: Array) -> Array:
    """Return the profile of one change-point, from the `candidates` and ever closer to the best.

    Once the top is resolved, the whole range that comes near it is filled in evenly.
    """
    known: dict[float, float] = {}

    def add(values: Array) -> bool:
        """Try those of the values that are new, and tell whether there were any."""
        new = np.setdiff1d(values, list(known))
        if new.size:
            known.update(zip(new.tolist(), log_likelihood(new), strict=True))
        return new.size > 0

    proposed = candidates
    while True:
        any_new = add(proposed)
        tried, heights = np.array(sorted(known.items())).T
        best = int(np.argmax(heights))
        near_top = np.flatnonzero(heights > heights[best] - _DEPTH)
        around = slice(max(best - 1, 0), best + 2)
        # In the end the best has either a step at a crossing beside it, or a flat stretch.
        at_step = np.ptp(tried[around]) < 1e-9 * np.ptp(candidates) + 1e-14 * abs(tried[best])
        if len(near_top) >= _ZOOM // 2 or at_step or not any_new or np.ptp(heights[around]) < _FLAT:
            break
        proposed = _between(tried[around], _ZOOM)
    add(_between(tried[max(near_top[0] - 1, 0) : near_top[-1] + 2], 3 * _ZOOM))
    return np.array(sorted(known.items())).T


def random_search(
    log_likelihood: Callable[[Array], Array], points: Array, scales: Array
) -> tuple[Array, Array]:
    """Sample several change-points together. Return all points, and their log-likelihoods.

    The first `points` are shaped (point, change-point). Each round adds Gaussian ones about the
    best, shaped like the scatter of those in the confidence region. A trace of the `scales` keeps
    that scatter from collapsing. The search ends when the region is enclosed by poor points.
    """
    random = np.random.default_rng(0)
    count = points.shape[1]
    drop = jump_drop(CONFIDENCE, count)
    enough = 4 * count  # The scatter is estimated from at least so many points.
    heights = log_likelihood(points)
    quiet_rounds = 0
    for _ in range(_MOST_ROUNDS):
        order = np.argsort(-heights)
        best = order[0]
        inside = int((heights > heights[best] - drop).sum())
        offsets = points[order[1 : max(inside, enough)]] - points[best]
        normals = random.standard_normal((DRAWS, len(offsets)))
        scatter = normals @ offsets / np.sqrt(max(len(offsets), 1))
        jitter = 1e-7 * scales * random.standard_normal((DRAWS, count))
        new_points = points[best] + _WIDENING * scatter + jitter
        new_heights = log_likelihood(new_points)

        gained = new_heights.max() > heights.max() + _FLAT
        quiet_rounds = 0 if gained or inside < enough else quiet_rounds + 1
        points = np.vstack([points, new_points])
        heights = np.r_[heights, new_heights]
        outermost = heights[[*points.argmin(axis=0), *points.argmax(axis=0)]]
        if quiet_rounds >= _QUIET_ROUNDS and outermost.max() < heights.max() - 1.5 * drop:
            break
    return points, heights


def upper_envelope(values: Array, heights: Array) -> Array:
    """Return the profile of one change-point, less its maximum, from a sample of several.

    It keeps each point that is the highest of those to its left, or of those to its right.
    """
    order = np.argsort(values)
    rising = np.maximum.accumulate(heights[order])
    falling = np.maximum.accumulate(heights[order][::-1])[::-1]
    kept = order[heights[order] >= np.minimum(rising, falling)]
    return np.array([values[kept], heights[kept] - heights.max()])
