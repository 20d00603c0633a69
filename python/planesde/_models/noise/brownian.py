"""The Brownian sheet."""

from __future__ import annotations

from collections.abc import Iterator

from ... import _core
from ..._base.grid import Grid
from ..._base.run import Run
from .seeds import checked_seed, key_of
from .sheet import Sheet


class BrownianSheet(Sheet):
    """Independent Brownian sheets: Cov(W(s,t), W(s',t')) = min(s,s') min(t,t').

    Nothing is stored. A path depends only on the seed, its number and the grid, whatever the
    number of paths, the slice, the threads or the processor. `seed=None` draws a seed and keeps it
    in `.seed`.
    """

    def __init__(
        self, grid: Grid, paths: int = 1, *, dim: int | None = None, seed: int | None = None
    ) -> None:
        seed = checked_seed(seed)
        self._describe(grid, paths, dim, seed, key_of(seed))

    def _sources(self, run: Run) -> Iterator[tuple[slice, _core.Source]]:
        steps = self.grid.ds, self.grid.dt
        source = _core.brownian(self._key, self._first_path, self.paths, *steps, self.dim or 1)
        yield slice(0, self.paths), source

    def _spell(self) -> str:
        return f"BrownianSheet({self.grid}, {self._spell_counts()}, seed={self.seed})"
