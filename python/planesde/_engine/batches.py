"""What all sweeps share: passing the batches of a noise to the core."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from .. import _core
from .._base import memory
from .._base.checks import Array
from .._base.run import Run
from .recursion import Recursion, Unknown
from .sources import Paths, Source

_TABLES = 6  # of the coordinates and the steps, in Python and in the core


@dataclass(frozen=True)
class Batch:
    paths: slice
    sources: list[Source]
    first: int  # the number of its first path, for messages

    @property
    def count(self) -> int:
        return self.paths.stop - self.paths.start

    @contextlib.contextmanager
    def naming_blow_ups(
        self, states: Sequence[Unknown], place: Callable[[int, int], str]
    ) -> Iterator[None]:
        try:
            yield
        except _core.BlowUp as error:
            path, row, column, state = error.args
            raise FloatingPointError(
                f"The {states[state].name} is not finite on path {self.first + path} at node "
                f"{place(row, column)}, the first place where that happens. A coefficient grows "
                "too fast there or is evaluated outside its domain: bound it (np.clip, "
                "np.maximum), or use a smaller rectangle or more cells."
            ) from None


def batches(
    recursion: Recursion, noise: Paths, run: Run, fields: Sequence[Array] = ()
) -> Iterator[Batch]:
    """`fields`, shaped (path, row, column, component), are sources that follow the noise."""
    for paths, source in noise.sources(run):
        stored = [_core.stored(field[paths]) for field in fields]
        drawn = [noise.draws(name, count, paths) for name, count in recursion.draws.items()]
        yield Batch(paths, [source, *stored, *drawn], noise.first + paths.start)


def require_scratch(
    what: str,
    recursion: Recursion,
    cells: tuple[int, int],
    out: Array,
    noise: Paths,
    run: Run,
    kept: int = 0,
    *,
    whole: bool = False,
) -> None:
    """Refuse a sweep of these rows and columns of `cells` if it would not fit beside `out`.

    All paths share tables along both sides. Each lane of each thread holds a row of the states, and
    `kept` numbers more. With `whole`, so do the lanes that have no path.
    """
    rows, columns = cells
    states = len(recursion.states)
    lanes = _core.lanes * min(run.threads, -(-noise.paths // _core.lanes))
    alone = (
        noise.paths == 1 and rows > 1 and not (noise.scratch or whole)
    )  # its lanes hold parts of one row
    floats = (rows + columns) * (3 * states + _TABLES) + (
        lanes if whole else min(noise.paths, lanes)
    ) * kept
    floats += (1 if alone else lanes) * (columns * states + noise.scratch)
    advice = "Use fewer cells, fewer threads, or a few paths at a time with sheet[a:b]."
    memory.require(what, floats, advice, unwritten=out.size)
