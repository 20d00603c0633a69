"""How every study is presented."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._results.optional import axes_for
from .._results.result import Result
from .._results.table import Column, format_table, html_table


class Study(Result):
    """A result that prints as a table with notes below it, and draws `_panels` panels."""

    _title = ""
    _panels = 1

    def _columns(self) -> list[Column]:
        """Return the columns of the table. The first is what the study varies."""
        raise NotImplementedError

    def _notes(self) -> list[str]:
        """Return the sentences that go below the table."""
        return []

    def _draw(self, panel: int, ax: Any) -> None:
        """Draw the panel with this number, from 0, into the Matplotlib axes `ax`."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return format_table(self._title, self._columns(), self._notes())

    def _repr_html_(self) -> str:
        rows = zip(*([column.heading, *column.cells()] for column in self._columns()), strict=True)
        return html_table(self._title, list(rows), self._notes())

    def plot(self, ax: Any = None) -> Any:
        """Draw the study. Returns the axes, or an array of them if there are several panels.

        Given fewer axes than it has panels, it draws the first ones.
        """
        axes = axes_for(ax, self._panels)
        for panel, each in zip(range(self._panels), axes, strict=False):
            self._draw(panel, each)
        return axes[0] if len(axes) == 1 else axes


def draw_columns(ax: Any, x: Column, columns: Sequence[Column], title: str) -> None:
    """Draw the sizes of the `columns` against `x`, with error bars, on logarithmic axes."""
    for column in columns:
        sizes = np.abs(column.values)
        shown = sizes > 0
        errors = None if column.errors is None else column.errors[shown]
        ax.errorbar(
            x.values[shown], sizes[shown], errors, marker="o", capsize=3, label=column.heading
        )
    if any(np.any(column.values) for column in columns):
        ax.set(xscale="log", yscale="log")
        ticks = x.values[:: 1 + len(x.values) // 6]
        ax.set_xticks(ticks, [f"{value:.3g}" for value in ticks])
        ax.set_xticks([], minor=True)
    ax.set(xlabel=x.heading, title=title)
    ax.grid(alpha=0.3)
    ax.legend()
