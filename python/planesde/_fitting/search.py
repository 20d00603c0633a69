"""The maximum of the likelihood over smooth parameters and change-points together.

The change-points are first searched for roughly, over their whole ranges. Then a close search of
their profile and Fisher scoring of the smooth parameters take turns, until neither gains.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._base.checks import Array
from .._results.fit import jump_drop, jump_interval
from .bounds import Bounds, clipped, ends_of
from .change_points import candidates, crossings
from .likelihood import Expansion, Likelihood, Params, named
from .profiles import (
    CONFIDENCE,
    DRAWS,
    ProfileLikelihood,
    random_search,
    upper_envelope,
    zoomed_profile,
)
from .scoring import (
    distance_to_maximum,
    distance_within,
    inverse_information,
    maximise,
    standard_basis,
)

Candidates: TypeAlias = Mapping[str, Array]  # The sorted values to try first for each change-point.

UNCONVERGED = 0.1  # Up to so many standard errors from the maximum, the estimates are as good.

_MOST_TURNS = 6  # The profile follows the smooth parameters to first order, so few turns gain.
_INSET = 1e-9  # This share of a range is far above its rounding, and far below any error.
_GAIN = 0.05  # If scoring gains less log-likelihood than this, the profile is left as it is.


@dataclass(frozen=True)
class Maximum:
    """What the search has found.

    Attributes:
        params: All parameters, including those that were held fixed.
        smooth: The names of the free parameters that are no change-points.
        expansion: The log-likelihood there, expanded in the smooth parameters.
        profiles: The profile of each change-point, less its maximum.
        distance: How many standard errors it lies from a maximum within the bounds.
        slopes: How the smooth parameters follow the change-points; see `ProfileLikelihood`.
    """

    params: Params
    smooth: Sequence[str]
    expansion: Expansion
    profiles: dict[str, Array]
    distance: float
    slopes: Array

    @property
    def undetermined(self) -> list[str]:
        """The smooth parameters that have a share in a direction with no information."""
        _, flags = standard_basis(self.expansion.information)
        return [name for name, flag in zip(self.smooth, flags, strict=True) if flag]

    def longer_arm(self, name: str) -> float:
        """Return the distance from a change-point to the farther end of its interval."""
        ends = jump_interval(self.profiles[name], CONFIDENCE, len(self.profiles))
        return np.abs(np.subtract(ends, self.params[name])).max()

    def covariance(self) -> Array:
        """Return the covariance of all `params`: zero for fixed ones, and NaN for change-points.

        That of the smooth ones is I⁻¹ + G diag(e²) Gᵀ, since they follow the change-points with the
        `slopes` G. Half the longer arm of a change-point's interval stands for its error e.
        """
        names = list(self.params)
        smooth = [names.index(name) for name in self.smooth]
        arms = [self.longer_arm(name) for name in self.profiles]
        matrix = np.zeros((len(names), len(names)))
        with np.errstate(invalid="ignore"):  # An arm may be infinite.
            inherited = np.where(self.slopes == 0, 0, self.slopes * arms / 2)
            own = inverse_information(self.expansion.information)
            matrix[np.ix_(smooth, smooth)] = own + inherited @ inherited.T
        for k in map(names.index, self.profiles):
            matrix[k] = matrix[:, k] = np.nan
        return matrix


def _inner(values: Array) -> Array:
    """Return the candidates without the extreme crossings and the values beyond those."""
    return values[2:-2]


def _predicted_maximum(likelihood: Likelihood, smooth: Sequence[str], params: Params) -> float:
    """Return L + ½ gᵀ I⁻¹ g, the maximum of the expansion in the smooth parameters."""
    expansion = likelihood.expansion(smooth, params)
    if not np.isfinite(expansion.value):
        return -np.inf
    return expansion.value + distance_to_maximum(expansion) ** 2 / 2


def _global_search(
    likelihood: Likelihood,
    smooth: Sequence[str],
    ranges: Candidates,
    params: Params,
    bounds: Bounds,
) -> Array:
    """Return good change-points from anywhere, shaped (point, change-point), with the best first.

    A single one takes the best of its candidates, and several get differential evolution.
    """
    from scipy.optimize import differential_evolution

    tried: dict[tuple[float, ...], float] = {}

    def cost(point: Array) -> float:
        moved = {**params, **dict(zip(ranges, point, strict=True))}
        height = max(_predicted_maximum(likelihood, smooth, moved), -1e150)  # SciPy squares it.
        return tried.setdefault(tuple(point), -height)

    if len(ranges) == 1:
        (name,) = ranges
        points = np.r_[params[name], ranges[name]][:, None]
        return np.array([min(points, key=cost)])

    box = []
    for name, values in ranges.items():
        bulk = _inner(values) if len(values) > 8 else values  # Bounds may have left only a few.
        margin = np.ptp(bulk) / 2
        box.append((min(bulk[0] - margin, params[name]), max(bulk[-1] + margin, params[name])))
    low, high = np.clip(np.transpose(box), *ends_of(bounds, list(ranges)))
    # SciPy rescales the start, and refuses one that rounding has then put outside the box.
    inset = _INSET * (high - low)
    start = np.clip([params[name] for name in ranges], low + inset, high - inset)
    # It stops when the log-likelihoods of its population have the standard deviation `atol`.
    options = {"atol": 1.5, "tol": 0, "maxiter": 150, "recombination": 0.9, "polish": False}
    differential_evolution(cost, np.c_[low, high], strategy="rand1bin", x0=start, seed=0, **options)
    return np.array(sorted(tried, key=tried.__getitem__)[: DRAWS * len(ranges)])


def _close_search(
    profile_likelihood: ProfileLikelihood, ranges: Candidates, points: Array
) -> tuple[Array, float, dict[str, Array]]:
    """Sample the profile, from good `points` with the best first.

    Return new such points, the greatest log-likelihood, and the profile of each change-point.
    """
    if len(ranges) == 1:
        (name,) = ranges
        tried, heights = zoomed_profile(profile_likelihood, np.r_[ranges[name], points[0]])
        points = tried[:, None]
        profiles = {name: np.array([tried, heights - heights.max()])}
    else:
        scales = np.array([np.ptp(values) for values in ranges.values()])
        points, heights = random_search(profile_likelihood, points[: 2 * DRAWS], scales)
        profiles = {name: upper_envelope(points[:, k], heights) for k, name in enumerate(ranges)}
    # The top is flat between two crossings, so the middle one of the best points goes first.
    ties = np.flatnonzero(heights == heights.max())
    return points[[ties[len(ties) // 2], *np.argsort(-heights)]], heights.max(), profiles


def _others_compensate(
    likelihood: Likelihood, ranges: Candidates, name: str, width: float, params: Params
) -> bool:
    """Tell whether the other change-points can make up for moving this one far out of its interval.

    That is so in sign(x - c - d). `width` is that of the interval.
    """
    best = likelihood.value(params)
    # An interval may have no width, so the move is also notable beside the range of the crossings.
    far = max(10 * width, 0.1 * np.std(_inner(ranges[name])))
    moved = {**params, name: params[name] + far}
    for other in ranges:
        if other != name:
            tried, heights = zoomed_profile(
                lambda values: likelihood.values({other: values}, moved),  # noqa: B023
                np.r_[ranges[other], moved[other]],
            )
            moved[other] = tried[np.argmax(heights)]
    return bool(heights.max() > best - jump_drop(CONFIDENCE, len(ranges)))


def _with_change_points(
    likelihood: Likelihood,
    smooth: Sequence[str],
    ranges: Candidates,
    params: Params,
    bounds: Bounds,
) -> Maximum:
    """Search for the change-points, from `params` whose smooth ones are at their best."""
    names = list(ranges)
    thinned = likelihood.thinned(params)
    points = _global_search(thinned, smooth, ranges, params, bounds)
    best = named(names, points[0])
    params, expansion = maximise(likelihood, smooth, clipped({**params, **best}, bounds), bounds)
    for _ in range(_MOST_TURNS):
        profile_likelihood = ProfileLikelihood.at(likelihood, smooth, names, params, bounds)
        points, top, profiles = _close_search(profile_likelihood, ranges, points)
        best = {
            name: float(values[0]) for name, values in profile_likelihood.moved(points[:1]).items()
        }
        params, expansion = maximise(
            likelihood, smooth, clipped({**params, **best}, bounds), bounds
        )
        if expansion.value - top < _GAIN:
            break
    if len(names) > 1:
        for name in names:
            values, heights = profiles[name]
            inside = heights > -jump_drop(CONFIDENCE, len(names))
            if _others_compensate(thinned, ranges, name, float(np.ptp(values[inside])), params):
                # With no value ruled out, the interval is the whole line.
                profiles[name] = profiles[name][:, inside]
    distance = distance_within(expansion, smooth, params, bounds)
    return Maximum(params, smooth, expansion, profiles, distance, profile_likelihood.slopes)


def _local_maximum(
    likelihood: Likelihood, smooth: Sequence[str], params: Params, bounds: Bounds
) -> Maximum:
    """Maximise over the `smooth` parameters alone.

    The diffusion goes first. Its gains grow with the number of cells, and would hide a bad step of
    the drift.
    """
    of_diffusion = [name for name in smooth if name in likelihood.equation.diffusion.params]
    if 0 < len(of_diffusion) < len(smooth):
        params, _ = maximise(likelihood, of_diffusion, params, bounds)
    params, expansion = maximise(likelihood, smooth, params, bounds)
    distance = distance_within(expansion, smooth, params, bounds)
    return Maximum(params, smooth, expansion, {}, distance, np.zeros((len(smooth), 0)))


def _smooth_maximum(
    likelihood: Likelihood, smooth: Sequence[str], params: Params, bounds: Bounds
) -> Maximum:
    """Find a `_local_maximum`. If the search ends at none, or on a flat, try two other starts.

    A start at 0 may switch other parameters off, so the first has 1 in its place. A product such as
    a · mu may run to a = 0 and mu = ∞ on the wrong side of 0, so the second has the other signs.
    """
    best = _local_maximum(likelihood, smooth, params, bounds)
    nonzero = {name: params[name] or 1.0 for name in smooth}
    of_drift = [name for name in smooth if name in likelihood.equation.drift.params]
    opposite = {name: -math.copysign(nonzero[name], best.params[name]) for name in of_drift}
    for other in (nonzero, nonzero | opposite):
        if best.distance <= UNCONVERGED and not best.undetermined:
            break
        start = clipped({**params, **other}, bounds)
        if start != params and np.isfinite(likelihood.expansion(smooth, start).value):
            found = _local_maximum(likelihood, smooth, start, bounds)
            best = found if found.expansion.value > best.expansion.value + _GAIN else best
    return best


def search(likelihood: Likelihood, free: Sequence[str], params: Params, bounds: Bounds) -> Maximum:
    """Maximise the likelihood over the `free` parameters within the `bounds`, from `params`."""
    found = {name: crossings(likelihood, name, params) for name in free}
    ranges = {
        name: np.unique(np.clip(candidates(values), *ends_of(bounds, [name])))
        for name, values in found.items()
        if values.size
    }
    smooth = [name for name in free if name not in ranges]
    if not ranges:
        return _smooth_maximum(likelihood, smooth, params, bounds)
    params = _local_maximum(likelihood, smooth, params, bounds).params
    return _with_change_points(likelihood, smooth, ranges, params, bounds)
