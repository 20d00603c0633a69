"""Which grids can be believed, and where the differences between them lead."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array, Flags
from .._engine.moments import RunningMoments
from .._montecarlo.extrapolation import Expansion, averaged_extrapolation
from . import thresholds
from .thresholds import ROUNDING, SIGNIFICANT

# Whether the law of a quantity has settled. Second moments tell that much sooner than means do.


def root_mean_square(stats: RunningMoments) -> Array:
    return np.asarray(np.hypot(stats.mean, np.sqrt(stats.squares / stats.count)))


def trimmed_variance(stats: RunningMoments) -> Array:
    """Return the variance without the few outermost samples, or 0 if that is mere rounding."""
    assert stats.extremes is not None
    outermost = stats.extremes[:, : min(thresholds.OUTLIERS, stats.count // 2)] - stats.mean
    count = max(stats.count - 2 * outermost.shape[1], 1)
    squares = stats.squares - np.square(outermost).sum(axis=(0, 1))
    variance = squares / count - np.square(outermost.sum(axis=(0, 1)) / count)
    rounding = ROUNDING * stats.squares + np.square(ROUNDING * stats.mean)
    return np.where(variance > rounding, variance, 0)


def has_exploded(coarse: RunningMoments, fine: RunningMoments, floor: Array | float = 0.0) -> bool:
    """Tell whether the samples on a grid dwarf those on a finer one, and also the `floor`."""
    size = np.maximum(root_mean_square(fine), floor).max()
    return not root_mean_square(coarse).max() <= thresholds.SIZE_CHANGE * size


def still_spreads(coarse: RunningMoments, fine: RunningMoments) -> Flags:
    """Tell for each entry whether it varies much more on the finer grid than on the coarser.

    The coarser grid then steps over whatever makes it vary, and says nothing of the limit.
    """
    variance = coarse.squares / coarse.count
    return np.asarray(trimmed_variance(fine) > thresholds.VARIANCE_GROWTH * variance)


# Where the differences lead.


_EXPANSIONS = tuple(Expansion(*row) for row in thresholds.EXPANSIONS)


@dataclass(frozen=True)
class Extrapolation:
    """Where some differences D_l lead. Each attribute has an entry for each quantity.

    Attributes:
        weights: Σ w_l D_l is to be added to the mean on the finest grid. The first axis is l.
        correction: That sum.
        bias: The root mean square of the error that is left, apart from sampling noise.
        order: The measured order -log₂(D_l / D_(l-1)), for the last two that stand clear of their
            noise. It is NaN if there are none, or if their signs differ.
        last_is_known: Whether D_n is known so well that more paths would do little for the bias.
        growth: |D_n| if that is clearly larger than the few differences before it, and else 0.
    """

    weights: Array
    correction: Array
    bias: Array
    order: Array
    last_is_known: Flags
    growth: Array

    @property
    def cautious_bias(self) -> Array:
        """The `bias`, or much more where the differences grow, and so follow no order yet."""
        return np.asarray(np.maximum(self.bias, thresholds.SIZE_CHANGE * self.growth))


def extrapolate(
    differences: Array, stderrs: Array, size: Array, spreading: Sequence[Flags] = ()
) -> Extrapolation:
    """Extrapolate the `differences`, whose first axis is the level, of a quantity of this `size`.

    `spreading` holds `still_spreads` for the two grids of each difference. Where that is true, the
    difference and all before it are no evidence, and count as if they were lost in noise.
    Only the last difference always counts.
    """
    is_rounding = np.hypot(differences, stderrs) <= ROUNDING * size
    d, noise = np.where(is_rounding, 0, [differences, stderrs])
    if spreading:
        doubted = np.logical_or.accumulate(np.array(spreading)[::-1])[::-1]
        doubted[-1] = False  # Without the last one, nothing would be known.
        noise = np.where(doubted, thresholds.SIZE_CHANGE * np.hypot(d, noise).max(axis=0), noise)

    weights = np.zeros_like(d)
    used = np.s_[-thresholds.MOST_DIFFERENCES :]
    weights[used], bias = averaged_extrapolation(
        _EXPANSIONS, d[used], noise[used], thresholds.SHOWN
    )
    known = np.abs(d) > SIGNIFICANT * noise
    order, growth = np.full_like(bias, np.nan), np.zeros_like(bias)
    if len(d) > 1:
        with np.errstate(all="ignore"):
            for k in range(1, len(d)):
                order = np.where(known[k - 1] & known[k], np.log2(d[k - 1] / d[k]), order)
        excess = np.abs(d[-1]) - np.abs(d[used][:-1])
        grows = (excess > SIGNIFICANT * np.hypot(stderrs[-1], stderrs[used][:-1])).all(axis=0)
        growth = np.where(grows, np.abs(d[-1]), 0)
    # With the ratio r, noise σ in the differences moves their sum to infinity by σ r / (1 - r)².
    ratio = np.nan_to_num(2 ** -np.maximum(order, 0.5))
    is_precise = noise[-1] * ratio / (1 - ratio) ** 2 <= bias / 2
    # A small D_n may never stand clear of its noise. Noise that is far below the bias will do.
    is_known = is_precise & (known[-1] | (SIGNIFICANT * noise[-1] <= bias / 2))
    correction = (weights * differences).sum(axis=0)
    return Extrapolation(weights, correction, bias, order, is_known | (growth > 0), growth)
