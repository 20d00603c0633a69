"""Numbers that a graph may read in each cell, beside the noise.

A graph asks for them by using the variables that `uniforms` or `supplied` returns. The name of such
a variable says where its numbers come from, so a graph needs no other record, even once pickled.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from .._base.seeds import Stream
from .._symbolic.graph.expr import Expr, Exprs, free_in, variables

_UNIFORM, _SUPPLIED = "uniform:", "supplied:"


def uniforms(stream: Stream, count: int) -> Exprs:
    """Return `count` variables that each cell draws, uniformly in (0, 1).

    They depend on the stream, the seed, the path and the cell, and are independent of the noise.
    """
    return variables(_UNIFORM + stream.name, (count,))


def supplied(name: str, count: int) -> Exprs:
    """Return `count` variables that each cell reads from an array; see `noise.with_supplied`."""
    return variables(_SUPPLIED + name, (count,))


@dataclass(frozen=True)
class ExtraInput:
    """The first `count` numbers of a stream of uniforms, or of a named, supplied array."""

    origin: Stream | str
    count: int

    @property
    def variables(self) -> Exprs:
        if isinstance(self.origin, Stream):
            return uniforms(self.origin, self.count)
        return supplied(self.origin, self.count)


def extra_inputs_in(exprs: Iterable[Expr]) -> list[ExtraInput]:
    """Find what these graphs read, from names such as "uniform:SECANTS[2]"."""
    counts: dict[Stream | str, int] = {}
    for variable in sorted(free_in(exprs)):
        name, _, index = variable.removesuffix("]").partition("[")
        origin: Stream | str
        if name.startswith(_UNIFORM):
            origin = Stream[name.removeprefix(_UNIFORM)]
        elif name.startswith(_SUPPLIED):
            origin = name.removeprefix(_SUPPLIED)
        else:
            continue
        counts[origin] = max(counts.get(origin, 0), int(index) + 1)
    return [ExtraInput(origin, count) for origin, count in counts.items()]
