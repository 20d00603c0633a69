"""The distinct coordinates along one axis, and the distinct labels of paths."""

from __future__ import annotations

import re
from decimal import Context, Decimal
from typing import Any

import numpy as np

from .._base.checks import Array, Flags, Indices
from .arrow import Text, factorise, pc

# These are rounding errors, as shares of the largest coordinate: that of a few operations, that of
# a sum of some thousand steps, and that of single precision.
_FEW_OPERATIONS = 1e-15
_LONG_SUM = 1e-12
_SINGLE_PRECISION = 2.4e-7

# A difference counts as rounding only below this share of the steps beside it. So fine steps far
# from zero, and steps that shrink geometrically towards zero, stay apart.
_SHARE_OF_STEP = 1e-4


def _rounding_gaps(distinct: Array, tolerance: float) -> Flags:
    """Tell which gaps between sorted numbers lie within a narrow and isolated cluster."""
    scale = np.abs(distinct).max()
    gaps = np.diff(distinct)
    is_small = gaps <= tolerance * scale
    if is_small.all():
        return is_small & (np.ptp(distinct) <= _FEW_OPERATIONS * scale)
    ends = np.flatnonzero(~is_small)
    widths = distinct[np.r_[ends, -1]] - distinct[np.r_[0, ends + 1]]
    steps = np.minimum(np.r_[np.inf, gaps[ends]], np.r_[gaps[ends], np.inf])
    is_isolated = widths <= np.minimum(_SHARE_OF_STEP * steps, 2 * tolerance * scale)
    return is_small & is_isolated[np.cumsum(~is_small)]


def find_nodes(coordinates: Array) -> tuple[Array, Indices]:
    """Return the sorted nodes, and the index of each coordinate among them.

    Coordinates that differ only by rounding are one node, with the shortest of their spellings.
    """
    found, codes = factorise(coordinates + 0.0)  # Adding zero turns -0.0 into 0.0.
    order = np.argsort(np.asarray(found))
    distinct = np.asarray(found)[order]
    is_first = np.ones(len(distinct), bool)
    for tolerance in _FEW_OPERATIONS, _LONG_SUM, _SINGLE_PRECISION:
        is_first[1:] &= ~_rounding_gaps(distinct, tolerance)
    bounds = np.r_[np.flatnonzero(is_first), len(distinct)]
    nodes = distinct[is_first]
    for k in np.flatnonzero(np.diff(bounds) > 1):
        cluster = distinct[bounds[k] : bounds[k + 1]].tolist()
        nodes[k] = min(cluster, key=lambda each: len(repr(each)))
    index = np.empty(len(distinct), np.intp)
    index[order] = np.cumsum(is_first) - 1
    return nodes, index[codes]


def from_origin(nodes: Array) -> Array:
    """Count the nodes from the first. Steps that are equal up to rounding become equal."""
    first, last = (Decimal(repr(float(each))) for each in (nodes[0], nodes[-1]))
    # In decimal arithmetic 1000.3 - 1000.1 is 0.2, as the user means it.
    even = np.linspace(0, float(Context().subtract(last, first)), len(nodes))
    tolerance = min(_LONG_SUM * np.abs(nodes).max(), _SHARE_OF_STEP * even[1])
    shifted = nodes - nodes[0]
    return even if np.abs(shifted - even).max() <= tolerance else shifted


def _natural_key(label: str) -> tuple[Any, ...]:
    """Order numbers by their size, and "run 2" before "run 10"."""
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", label):
        return 0, float(label), label
    parts = re.split(r"([0-9]+)", label)
    return 1, [float(part) if k % 2 else part for k, part in enumerate(parts)], label


def find_paths(labels: Text) -> tuple[list[str], Indices]:
    """Return the sorted labels, and the index of each row's among them. 7.0 is the label 7."""
    spellings, codes = factorise(labels)
    plain = pc.replace_substring_regex(spellings, r"^(-?\d+)\.0+$", r"\1").to_pylist()
    ranks = {label: k for k, label in enumerate(sorted(set(plain), key=_natural_key))}
    return list(ranks), np.array([ranks[label] for label in plain])[codes]
