"""The maximum of the likelihood, where some parameters may be places of jumps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._results.fit import jump_drop
from . import change_points as places
from .likelihood import Likelihood, Local, Values
from .scoring import covariance, distance, maximise

_ROUNDS = 6  # of the places and the smooth parameters in turn
_GAIN = 0.05  # of the log-likelihood, that is worth another
_DRAWS, _QUIET, _MOST_DRAWN = 24, 4, 40  # places at a time; and rounds with no gain, and in all


@dataclass(frozen=True)
class Found:
    values: Values
    local: Local  # in the smooth parameters
    profiles: dict[str, Array]
    following: Array  # how the smooth parameters move with the places, shaped (smooth, place)


@dataclass(frozen=True)
class _Ridge:
    """The log-likelihood as the places move, and the smooth parameters follow to first order."""

    likelihood: Likelihood
    smooth: Sequence[str]
    names: Sequence[str]
    values: Values
    following: Array

    @classmethod
    def at(
        cls, likelihood: Likelihood, smooth: Sequence[str], names: Sequence[str], values: Values
    ) -> _Ridge:
        count, following = len(smooth), np.zeros((len(smooth), len(names)))
        if count and not likelihood.calls:  # whose difference quotients would meet the jump
            information = np.nan_to_num(likelihood.local([*smooth, *names], values).information)
            inverse = np.nan_to_num(covariance(information[:count, :count]), posinf=0)
            following = -inverse @ information[:count, count:]
        return cls(likelihood, smooth, names, values, following)

    def moved(self, points: Array) -> dict[str, Array]:
        """For points shaped (point, place)."""
        shifts = (points - [self.values[name] for name in self.names]) @ self.following.T
        along = {name: self.values[name] + h for name, h in zip(self.smooth, shifts.T, strict=True)}
        moving = {
            name: along[name] for name in np.compress(self.following.any(axis=1), self.smooth)
        }
        return moving | dict(zip(self.names, points.T, strict=True))

    def __call__(self, points: Array) -> Array:
        return self.likelihood.heights(self.moved(points.reshape(len(points), -1)), self.values)


def _promise(likelihood: Likelihood, smooth: Sequence[str], values: Values) -> float:
    """The log-likelihood, with the gain that the smooth parameters promise."""
    local = likelihood.local(smooth, values)
    return local.value + distance(local) ** 2 / 2 if np.isfinite(local.value) else -np.inf


def _anywhere(
    likelihood: Likelihood, smooth: Sequence[str], ranges: dict[str, Array], values: Values
) -> Array:
    """Good places over their whole ranges, shaped (point, place), with the best first."""
    from scipy.optimize import differential_evolution

    tried: dict[tuple[float, ...], float] = {}

    def cost(point: Array) -> float:
        moved = {**values, **dict(zip(ranges, point, strict=True))}
        return tried.setdefault(tuple(point), -max(_promise(likelihood, smooth, moved), -1e150))

    if len(ranges) == 1:
        ((name, spread),) = ranges.items()
        return np.array([min(np.r_[values[name], spread][:, None], key=cost)])
    start, inner = (
        [values[name] for name in ranges],
        [each[2:-2] if len(each) > 8 else each for each in ranges.values()],
    )
    bounds = [
        (min(a[0] - np.ptp(a) / 2, x), max(a[-1] + np.ptp(a) / 2, x))
        for a, x in zip(inner, start, strict=True)
    ]
    options = {"atol": 1.5, "tol": 0, "maxiter": 150, "recombination": 0.9, "polish": False}
    differential_evolution(cost, bounds, strategy="rand1bin", x0=start, seed=0, **options)
    return np.array(sorted(tried, key=tried.__getitem__)[: _DRAWS * len(ranges)])


def _cloud(ridge: _Ridge, points: Array, sizes: Array) -> tuple[Array, Array]:
    """Places with their log-likelihoods, drawn ever again around the best ones and beyond them."""
    random, count = np.random.default_rng(0), points.shape[1]
    heights, quiet = ridge(points), 0
    for _ in range(_MOST_DRAWN):
        order = np.argsort(-heights)
        inside = int((heights > heights[order[0]] - jump_drop(0.95, count)).sum())
        offsets = points[order[1 : max(inside, 4 * count)]] - points[order[0]]
        mixed = (
            random.standard_normal((_DRAWS, len(offsets))) @ offsets / np.sqrt(max(len(offsets), 1))
        )
        new = (
            points[order[0]] + 1.6 * mixed + 1e-7 * sizes * random.standard_normal((_DRAWS, count))
        )
        found = ridge(new)
        gained = found.max() > heights.max() + 0.3
        points, heights = np.vstack([points, new]), np.r_[heights, found]
        outermost = heights[[*points.argmin(axis=0), *points.argmax(axis=0)]]
        enclosed = outermost.max() < heights.max() - 1.5 * jump_drop(0.95, count)
        quiet = 0 if gained or inside < 4 * count else quiet + 1
        if quiet >= _QUIET and enclosed:
            break
    return points, heights


def _outline(along: Array, heights: Array) -> Array:
    """The points of a cloud that are the highest on their side of one coordinate."""
    order = np.argsort(along)
    rising, falling = (np.maximum.accumulate(heights[order][::k])[::k] for k in (1, -1))
    kept = order[heights[order] >= np.minimum(rising, falling)]
    return np.array([along[kept], heights[kept] - heights.max()])


def _slides(
    likelihood: Likelihood, ranges: dict[str, Array], name: str, width: float, values: Values
) -> bool:
    """Whether the other places can make up for moving this one far out of its interval."""
    best = likelihood.local([], values).value
    values = {**values, name: values[name] + max(10 * width, 0.1 * np.std(ranges[name][2:-2]))}
    for other in [each for each in ranges if each != name]:
        tried, heights = places.profile(
            lambda at: likelihood.heights({other: at}, values),  # noqa: B023
            np.r_[ranges[other], values[other]],
        )
        values = {**values, other: tried[np.argmax(heights)]}
    return bool(heights.max() > best - jump_drop(0.95, len(ranges)))


def search(likelihood: Likelihood, free: list[str], values: Values) -> Found:
    crossings = {name: places.crossings(likelihood, name, values) for name in free}
    ranges = {name: places.candidates(each) for name, each in crossings.items() if each.size}
    smooth, names = [name for name in free if name not in ranges], list(ranges)
    # The diffusion goes first. Its gains grow with the cells, and would hide a bad step of the
    # drift.
    noisy = [name for name in smooth if name in likelihood.model.equation.diffusion.params]
    if 0 < len(noisy) < len(smooth):
        values, _ = maximise(likelihood, noisy, values)
    values, local = maximise(likelihood, smooth, values)
    if not names:
        return Found(values, local, {}, np.zeros((len(smooth), 0)))

    rough = likelihood.thinned(values)
    points = _anywhere(rough, smooth, ranges, values)
    values, local = maximise(
        likelihood, smooth, {**values, **dict(zip(names, points[0].tolist(), strict=True))}
    )
    for _ in range(_ROUNDS):
        ridge = _Ridge.at(likelihood, smooth, names, values)
        if len(names) == 1:
            tried, heights = places.profile(ridge, np.r_[ranges[names[0]], points[0]])
            points, profiles = tried[:, None], [np.array([tried, heights - heights.max()])]
        else:
            points, heights = _cloud(
                ridge, points[: 2 * _DRAWS], np.array([np.ptp(ranges[name]) for name in names])
            )
            profiles = [_outline(along, heights) for along in points.T]
        ties = np.flatnonzero(heights == heights.max())
        points = points[[ties[len(ties) // 2], *np.argsort(-heights)]]
        best = {name: float(each[0]) for name, each in ridge.moved(points[:1]).items()}
        values, local = maximise(likelihood, smooth, {**values, **best})
        if local.value - heights.max() < _GAIN:
            break
    for k, name in enumerate(names if len(names) > 1 else ()):
        inside = profiles[k][:, profiles[k][1] > -jump_drop(0.95, len(names))]
        if _slides(rough, ranges, name, float(np.ptp(inside[0])), values):
            profiles[k] = inside  # which then has no end
    return Found(values, local, dict(zip(names, profiles, strict=True)), ridge.following)
