"""One question on several lattices, with the same noise, and the limit that they point to."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._base.run import Run
from .._noise.noise import Noise, materialised
from .._noise.resampling import antithetic, coarsen
from .average import Sampler

_MOST_HELD = 1 << 18  # numbers a path; the noise of larger lattices is drawn again for each

_SECOND_ORDER = 0.25  # the ratio of successive differences
_HALF_ORDER = math.sqrt(0.5)
_REACH = 0.6  # as for the order 1.4; an error of the third order would give 1/7
_SLOWEST = 0.8  # the largest ratio that is extrapolated; the order ½ has 0.71


def holds(noise: Noise) -> bool:
    return math.prod(noise.lattice.shape) * (noise.dim or 1) <= _MOST_HELD


def coupled_differences(
    finest: Noise, rungs: Sequence[Sequence[Sampler]], mirrored: int = 0
) -> Sampler:
    """Runs the last samplers on a batch of `finest`, the ones before on half its cells, and so on.

    A path gives the first sampler's value, and then each one's less that of the one before. The
    last `mirrored` rungs average over the path and its antithetic twin, which shares the rung below
    them. That cancels the part of their differences that is linear in the finer noise.
    """
    holding = holds(finest)
    mirrored *= holding and finest.law.is_white

    def draw(batch: Noise, run: Run) -> Array:
        noises: list[Noise] = []
        for k, rung in enumerate(rungs[::-1]):
            batch = coarsen(batch, 2) if k else batch
            read_once = k == len(rungs) - 1 and len(rung) == 1 and not 0 < k <= mirrored
            noises.append(batch := materialised(batch, run) if holding and not read_once else batch)
        values: list[Array] = []
        for k, (noise, rung) in enumerate(zip(noises, rungs[::-1], strict=True)):
            own = [sampler.draw(noise, run) for sampler in rung]
            if k < mirrored:
                twin = antithetic(noise, noises[mirrored], 1 << mirrored - k, run)
                own = [(a + each.draw(twin, run)) / 2 for a, each in zip(own, rung, strict=True)]
            values[:0] = own
        return np.diff(np.stack(values, axis=1), axis=1, prepend=0)

    floats = 3 * sum(sampler.floats for rung in rungs for sampler in rung)
    floats += holding * 4 * math.prod(finest.lattice.shape) * (finest.dim or 1) // 3
    sweeps = sum(
        each.sweeps * (1 + (k < mirrored)) / 4**k
        for k, rung in enumerate(rungs[::-1])
        for each in rung
    )
    return Sampler(draw, floats, sweeps, extremes=True)


def significant(value: Array, stderr: Array, allowance: float = 1) -> Array:
    """The size of `value`, less what sampling noise would add to its square."""
    return np.sqrt(np.maximum(np.square(value) - allowance * np.square(stderr), 0))


@dataclass(frozen=True)
class Limit:
    """Where differences between ever finer lattices lead. All entries are arrays of one shape.

    The rest of their sum is `weights` times the last few differences, to first order in these.
    """

    weights: Array
    bias: Array  # of that
    least_bias: Array  # what is left of the bias if the sampling noise was very unkind
    order: Array
    diverges: NDArray[np.bool_]

    @classmethod
    def of_extremes(cls, differences: Array, error: Callable[[Array], Array]) -> Limit:
        """As `of`, for a maximum over nodes. Between them the path rises by the root of a step.

        The order ½ is removed, and with three differences the order 1 too. Any faster error still
        goes to zero.
        """
        rest, count = _HALF_ORDER / (1 - _HALF_ORDER), len(differences)
        # Without the order ½ the limit still moves. The move before the last is known better, and
        # those to come add up to half of it.
        last, before = np.array([[0, -rest, 1 + rest], [-rest, 1 + rest, 0]])[:, -count:]
        coming = before * (count > 2) / 2

        def combined(weights: Array) -> tuple[Array, Array]:
            spread = np.multiply.outer(weights, np.ones_like(differences[0]))
            return (spread * differences).sum(axis=0), error(spread)

        def bias(allowance: float) -> Array:
            surprise = significant(*combined(last - coming), allowance)
            return np.maximum(significant(*combined(coming), allowance) / 3, surprise)

        weights = np.multiply.outer(coming + rest * np.eye(count)[-1], np.ones_like(differences[0]))
        measured = cls.of(differences, error)
        rising = measured.diverges * 9 * np.abs(differences[-1])
        return cls(weights, bias(2) + rising, bias(9) + rising, measured.order, measured.diverges)

    @classmethod
    def of(cls, differences: Array, error: Callable[[Array], Array]) -> Limit:
        """From the last two or three differences, on the first axis.

        `error` gives the standard error of their sum with the given weights.
        """
        one, count = np.ones_like(differences[0]), len(differences)

        def combined(*weights: Array | float) -> tuple[Array, Array]:
            padded = np.array([one * each for each in (0, 0, *weights)[-count:]])
            return (padded * differences).sum(axis=0), error(padded)

        (before, before_error), (last, last_error) = combined(1, 0), combined(1)
        with np.errstate(all="ignore"):
            ratio = last / before
            earlier = before / differences[0] if count > 2 else ratio
            clear = (np.abs(before) > 4 * before_error) & (np.abs(last) > 3 * last_error)
            order = np.where(clear & (ratio > 0), -np.log2(ratio), np.nan)

            # Second order is assumed. If that is wrong, the extrapolated value still moves.
            move, move_error = combined(-_SECOND_ORDER / 0.75, 1 / 0.75)
            slower = clear & (ratio > _SECOND_ORDER) & (np.abs(move) > 3 * move_error)
            steady = slower & (ratio < _SLOWEST) & (np.abs(ratio - earlier) < 0.15)
            diverges = slower & (ratio > 0.9)

            def tail(ratio: Array) -> Array:
                return np.asarray(1 / (1 - np.clip(ratio, _SECOND_ORDER, 0.9)) - 1)

            # If two ratios agree on a lower order, the rest is Aitken's last² / (before - last).
            weights = np.array([-np.square(tail(ratio)), tail(ratio) * (2 + tail(ratio))])
            weights = np.where(steady, weights, [0 * one, one / 3])
            doubt = np.abs(last) * np.maximum(np.abs(tail(ratio) - tail(earlier)), tail(ratio) / 5)

            def rest(allowance: float) -> Array:
                """The sum of the moves to come. Noise aside, each is taken for a quarter of the one
                before, which is known better than the last, and guards against its being small.
                """
                size, reach = significant(move, move_error, allowance), _REACH * one
                if count > 2:
                    expected, expected_error = combined(-1 / 12, 1 / 3, 0)
                    surprise = significant(*combined(1 / 12, -2 / 3, 4 / 3), allowance)
                    expected = np.sign(expected) * significant(expected, expected_error, allowance)
                    size = np.maximum(
                        np.abs(expected + np.sign(move - expected) * surprise), np.abs(expected)
                    )
                    reach = np.fmin(tail(size / np.abs(4 * expected)), _REACH)
                return np.where(
                    steady, doubt, size * np.where(slower, np.maximum(tail(ratio), reach), reach)
                )

            bias, least = rest(2), rest(9)
        return cls(weights, bias, least, order, diverges)
