"""The one loop that passes the batches of a noise to a sweep of the core."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

from .. import _core
from .._base.checks import Array
from .._base.run import Run
from .recursion import Recursion
from .sources import NoiseInput, Source

Returned = TypeVar("Returned")


def run_batches(
    sweep: Callable[..., Returned],
    arguments: Callable[[slice, list[Source]], tuple[object, ...]],
    recursion: Recursion,
    noise: NoiseInput,
    run: Run,
    *,
    cells: int,
    node_name: Callable[[int, int], str],
    backward: Recursion | None = None,
    stored: Sequence[Array] = (),
) -> list[Returned]:
    """Call a function of the core on each batch of paths, and return what the calls returned.

    Args:
        sweep: The function. Its last two parameters, the threads and the progress, come from `run`.
        arguments: Gives its other arguments, from a batch's slice of the paths and its sources.
        recursion: What it runs, and so which sources it needs.
        cells: How many cells it passes on each path, for the progress bar.
        node_name: Spells the row and the column at which the core found a value that is not finite.
        backward: What an adjoint runs after `recursion`.
        stored: Further sources after the noise, each shaped (path, row, column, component).
    """
    returned = []
    for paths, increments in noise.sources(run):
        sources = [
            increments,
            *(_core.stored(array[paths]) for array in stored),
            *(noise.extra_source(extra, paths) for extra in recursion.extra_inputs),
        ]
        swept = (paths.stop - paths.start) * cells
        try:
            returned.append(run.call(sweep, *arguments(paths, sources), cells=swept))
        except _core.BlowUp as error:
            path, row, column, index = error.args
            unknown = [*recursion.unknowns, *(backward.unknowns if backward else ())][index]
            raise FloatingPointError(
                f"The {unknown.name} is not finite on path {noise.first + paths.start + path} at "
                f"node {node_name(row, column)}, the first place where that happens. A coefficient "
                "grows too fast there or is evaluated outside its domain: bound it (np.clip, "
                "np.maximum), or use a smaller rectangle or more cells."
            ) from None
    return returned
