"""An estimate of the memory that a sweep works in, so that one too large is refused beforehand."""

from __future__ import annotations

from .. import _core
from .._base import memory
from .._base.checks import Array
from .._base.run import Run
from .recursion import Recursion
from .sources import NoiseInput

_TABLES = 6  # The coordinates, the steps and the indices are each held in Python and in the core.
_COPIES_OF_DATA = 3  # The data is evaluated, converted, and then held by the core.


def require_scratch(
    what: str,
    recursion: Recursion,
    cells: tuple[int, int],
    out: Array,
    noise: NoiseInput,
    run: Run,
    per_path: int = 0,
    *,
    whole_packs: bool = False,
) -> None:
    """Raise a MemoryError if a sweep of these rows and columns of `cells` cannot fit beside `out`.

    All paths share the tables along both sides. Each lane of each thread holds one row of the
    unknowns, and each path in flight holds `per_path` numbers more. With `whole_packs`, the lanes
    that have no path hold those too. `what` names the sweep in the message.
    """
    rows, columns = cells
    count = len(recursion.unknowns)
    packs = -(-noise.paths // _core.lanes)
    lanes = _core.lanes * min(run.threads, packs)
    paths_in_flight = lanes if whole_packs else min(noise.paths, lanes)
    # A single path spreads one row over the lanes, unless its noise or its sink needs whole packs.
    shares_a_row = noise.paths == 1 and rows > 1 and not (noise.scratch or whole_packs)
    rows_held = 1 if shares_a_row else lanes

    floats = (rows + columns) * (_COPIES_OF_DATA * count + _TABLES)
    floats += paths_in_flight * per_path
    floats += rows_held * (columns * count + noise.scratch)
    advice = "Use fewer cells, fewer threads, or a few paths at a time with sheet[a:b]."
    memory.require(what, floats, advice, unwritten=out.size)
