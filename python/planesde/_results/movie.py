"""An animation that a notebook shows as a player. Importing this needs matplotlib."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from matplotlib import pyplot
from matplotlib.animation import FuncAnimation

_FRAME_MILLISECONDS = 40  # That is 25 frames a second, as in a film.


class Movie(FuncAnimation):
    """If it `owns_figure`, the player takes the place of that figure's still picture."""

    def __init__(
        self, figure: Any, draw: Callable[[int], Any], frames: Iterable[int], owns_figure: bool
    ) -> None:
        super().__init__(figure, draw, frames, interval=_FRAME_MILLISECONDS)
        self._own_figure = figure if owns_figure else None

    def _repr_html_(self) -> str:
        """Matplotlib's own gives nothing, unless the user has set rcParams["animation.html"]."""
        html: str = super()._repr_html_() or self.to_jshtml()
        if self._own_figure is not None:
            pyplot.close(self._own_figure)
        return html
