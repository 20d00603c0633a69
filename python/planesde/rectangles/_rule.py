"""The selection rule. Rows and columns count from 1, as in the paper."""

from __future__ import annotations

from collections.abc import Collection, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, brief, finite_array
from .._base.labels import in_order

MAX_LEAVES = 1 << 15  # That is enough for every permutation of 16.
MAX_POINTS = 64


def branching_rows(sigma: Sequence[int]) -> list[bool]:
    """Tell whether each row's point lies in the rectangle spanned by a later one."""
    flags = []
    highest = 0
    for column in reversed(sigma):
        flags.append(highest > column)
        highest = max(highest, column)
    return flags[::-1]


def checked_permutation(sigma: Any) -> tuple[int, ...]:
    """Check a user's permutation, and refuse one whose tree would be too large."""
    if isinstance(sigma, Sized) and len(sigma) > MAX_POINTS:
        raise ValueError(f"The limit is {MAX_POINTS} points, but there are {len(sigma):,}.")
    values = finite_array("sigma", sigma)
    n = values.size
    if values.ndim != 1 or n == 0 or not np.array_equal(np.sort(values), np.arange(1, n + 1)):
        raise ValueError(
            f"sigma must be a permutation of 1, …, n, such as (2, 1, 3), but it is {brief(sigma)}."
        )
    columns = tuple(int(value) for value in values)
    branchings = sum(branching_rows(columns))
    if 1 << branchings > MAX_LEAVES:
        raise ValueError(
            f"These {n} points give a tree of 2^{branchings} leaves. The limit is {MAX_LEAVES:,} "
            f"leaves, which allows any 16 points. Use fewer points."
        )
    return columns


def choices(column: int, branches: bool, used: Collection[int]) -> list[tuple[int, int]]:
    """Return the (column, sign) pairs for a row whose point is in `column`.

    The first is the integration-by-parts variable: the nearest free column at or left of the point.
    If the row branches, the second is the substitution variable: the nearest free one to the right.
    """
    left, right = column, column + 1
    while left in used:
        left -= 1
    while right in used:
        right += 1
    return [(left, 1), (right, -1)] if branches else [(left, 1)]


@dataclass(frozen=True)
class Points:
    """Points in general position.

    Attributes:
        order: The k-th point by s is the given one number `order[k]`.
        sigma: The rank by t of each point, in that order and counted from 1.
        s, t: The nodes of the grid that the points span, from 0.
    """

    order: list[int]
    sigma: list[int]
    s: Array
    t: Array

    @classmethod
    def of(cls, points: Any) -> Points:
        """Check a user's points, and sort them."""
        array = finite_array("points", in_order("points", points, ("point", "coordinate")))
        if array.ndim != 2 or array.shape[1] != 2 or len(array) == 0:
            raise ValueError(f"points must be a list of pairs (s, t), but it is {brief(points)}.")
        if (array <= 0).any():
            s, t = array[(array <= 0).any(axis=1)][0]
            raise ValueError(
                f"The point ({s:g}, {t:g}) lies on or beyond an axis, where the sheet has no "
                "density. Both coordinates must be positive."
            )
        nodes = [np.r_[0, np.sort(values)] for values in array.T]
        for name, axis in zip("st", nodes, strict=True):
            if (shared := np.diff(axis) <= 1e-14 * axis[1:]).any():
                raise ValueError(
                    f"Two points share the coordinate {name} = {axis[1:][shared][0]:g}, which "
                    "leaves a rectangle of zero area. All s must be distinct, and all t."
                )
        order = np.argsort(array[:, 0])
        return cls(order.tolist(), np.searchsorted(nodes[1], array[order, 1]).tolist(), *nodes)
