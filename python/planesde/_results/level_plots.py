"""The picture of a multilevel estimate: how the differences between its levels decay."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base.checks import Array
from .notes import ROUNDING
from .optional import axes_for

_MOST_ENTRIES = 4  # With more curves, their error bars and the legend hide one another.
_SIGNIFICANT = 2  # A mean enters the fit if it is over so many standard errors: its sign is known.


def draw_levels(
    levels: Sequence[Any], orders: Any, label_of: Callable[[int], str], ax: Any, style: Any
) -> Any:
    """Draw the means and the variances of the differences, and return the array of axes.

    `orders` are the measured ones, shaped like a level's mean. `label_of` names an entry, given its
    flat index. The first level is no difference. It only gives the scale of rounding errors.
    """
    if not levels:
        raise ValueError("This estimate has no levels to plot.")
    cells = np.array([level.cells for level in levels[1:]])
    paths = np.array([[level.paths] for level in levels])
    # These are shaped (level, entry). With one path the variance may be NaN.
    means = np.array([np.abs(np.ravel(level.mean)) for level in levels])
    variances = np.array([np.fmax(np.ravel(level.variance), 0) for level in levels])
    rounding = ROUNDING * (means[0] + np.sqrt(variances[0]))
    means = np.where(means > rounding, means, 0)[1:]
    variances = np.where(np.sqrt(variances) > rounding, variances, 0)[1:]
    stderrs = np.sqrt(variances / paths[1:])
    orders = np.broadcast_to(np.ravel(orders), rounding.shape)

    count = len(rounding)
    shown = np.sort(np.argsort(-(means + stderrs).sum(axis=0), kind="stable")[:_MOST_ENTRIES])
    which = f"\nthe largest {len(shown)} of {count} entries" if len(shown) < count else ""
    panels = [
        ("Mean", "|mean|", means, stderrs, orders),
        ("Variance", "variance", variances, np.zeros_like(variances), np.full(count, np.nan)),
    ]
    axes = axes_for(ax, len(panels))
    for each, (title, ylabel, sizes, errors, measured) in zip(axes, panels, strict=False):
        for colour, k in enumerate(shown):
            label = label_of(int(k)) if count > 1 else ""
            options = {"color": f"C{colour}", **style}
            _draw_decay(each, cells, sizes[:, k], errors[:, k], measured[k], label, options)
        each.set(xlabel="cells", ylabel=ylabel, title=f"{title} of the differences{which}")
        _finish(each, cells, is_empty=not sizes[:, shown].any())
    return axes


def _draw_decay(
    ax: Any, cells: Array, sizes: Array, errors: Array, order: float, label: str, style: Any
) -> None:
    """Draw the sizes that are not 0, and the line C cells^(-order) through the last clear one.

    If `order` is NaN, it is fitted by least squares to the logarithms of the sizes that are clear
    of their errors.
    """
    shown = sizes > 0
    if not shown.any():
        return
    clear = sizes > _SIGNIFICANT * errors
    if np.isnan(order) and clear.sum() > 1:
        order = -np.polyfit(np.log(cells[clear]), np.log(sizes[clear]), 1)[0]
    words = f"order {order:.2f}" if np.isfinite(order) else "order unknown"
    options = {"marker": "o", "capsize": 3, "label": f"{label} {words}".strip(), **style}
    bars = errors[shown] if errors.any() else None
    line = ax.errorbar(cells[shown], sizes[shown], bars, **options).lines[0]
    if np.isfinite(order):
        last = np.flatnonzero(clear if clear.any() else shown)[-1]
        power_law = sizes[last] * (cells / cells[last]) ** -order
        ax.plot(cells, power_law, "--", color=line.get_color(), linewidth=1)


def _finish(ax: Any, cells: Array, *, is_empty: bool) -> None:
    """Give a panel its logarithmic axes and its legend, or say that it has nothing to show."""
    if is_empty:
        words = "0 on every level, to rounding" if cells.size else "there is only one level"
        ax.text(0.5, 0.5, words, ha="center", va="center", transform=ax.transAxes)
        if not ax.has_data():
            ax.set(xticks=[], yticks=[])
        return
    ax.set(xscale="log", yscale="log")
    ax.set_xticks(cells, map(str, cells))
    ax.set_xticks([], minor=True)
    ax.grid(alpha=0.3)
    ax.legend()
