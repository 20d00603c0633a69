"""The picture of a selection."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.checks import integer
from .._results.optional import axes_for

_MOST_LABELLED = 16  # A tree with more leaves has no room for labels.
_PLUS, _MINUS, _SHADE = "tab:blue", "tab:red", "#ffe9a8"


def _draw_grid(tree: Any, ax: Any, leaf: int) -> None:
    """Draw the points and the orientation points, and shade the rectangles of one leaf."""
    n = len(tree.sigma)
    columns, sign = tree.terms[leaf]
    for row, (column, point) in enumerate(zip(columns, tree.orientation_points, strict=True), 1):
        ax.fill_between([column - 1, column], row - 1, row, color=_SHADE, lw=0)
        for (_, c), colour in zip(point, (_PLUS, _MINUS), strict=False):
            label = f"$z_{{{row},{c}}}$" if n <= 8 else "•"
            ax.text(c - 0.5, row - 0.5, label, color=colour, ha="center", va="center", size=12)
    ax.plot(tree.sigma, range(1, n + 1), "ko", clip_on=False, zorder=3)
    ticks = range(1, n + 1)
    ax.set_xticks(ticks, [f"$t_{{{k}}}$" for k in ticks])
    ax.set_yticks(ticks, [f"$s_{{{k}}}$" for k in ticks])
    ax.set(xlim=(0, n), ylim=(n, 0), aspect="equal", title="Points and orientation points")
    ax.set_xlabel(f"shaded: the leaf {'+' if sign > 0 else '−'}{columns}")
    ax.grid(color="grey")


def _draw_branches(tree: Any, ax: Any, leaf: int) -> None:
    """Draw the tree from left to right, with each fork at the mean of its children."""
    n = len(tree.sigma)
    labelled = len(tree.terms) <= _MOST_LABELLED and n <= 8
    height = {columns: float(k) for k, (columns, _) in enumerate(tree.terms)}
    edges: dict[str, list[tuple[float, float]]] = {_PLUS: [], _MINUS: []}
    for step in reversed(tree.steps):  # Children come before their parents.
        options = {_PLUS: step.integration, _MINUS: step.substitution}
        children = {colour: (*step.taken, c) for colour, c in options.items() if c is not None}
        height[step.taken] = float(np.mean([height[child] for child in children.values()]))
        for colour, child in children.items():
            ends = (step.row - 1, height[step.taken]), (step.row, height[child])
            edges[colour] += [*ends, (np.nan, np.nan)]
            if labelled:
                fill = _SHADE if tree.terms[leaf][0][: step.row] == child else "white"
                box = {"boxstyle": "round,pad=0.15", "fc": fill, "ec": colour}
                label = f"$z_{{{step.row},{child[-1]}}}$"
                ax.text(*ends[1], label, ha="center", va="center", bbox=box, size=9)
    for colour, label in ((_PLUS, "by parts, +"), (_MINUS, "substitution, −")):
        ax.plot(*np.reshape(edges[colour], (-1, 2)).T, color=colour, lw=1, label=label)
    for columns, sign in tree.terms if labelled else ():
        text = ("+" if sign > 0 else "−") + str(columns).replace(" ", "")
        ax.text(n * 1.12, height[columns], text, va="center", size=9)
    last = len(tree.terms) - 1
    ax.set(xlim=(-0.1, n * (1.5 if labelled else 1.02)), ylim=(1.15 * last + 0.7, -0.5))
    ax.set_title(f"σ = {tree.sigma}")
    ax.legend(loc="lower center", ncols=2, frameon=False)
    ax.set_axis_off()


def draw_tree(tree: Any, ax: Any, leaf: int) -> Any:
    """Draw both panels of `Tree.plot`, and return their axes."""
    leaf = integer("leaf", leaf, least=0, most=len(tree.terms) - 1)
    axes = axes_for(ax, 2)
    for draw, each in zip((_draw_grid, _draw_branches), axes, strict=False):
        draw(tree, each, leaf)
    return axes
