"""Values and reductions of a whole path, as stages that the core runs during a sweep."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _core
from .._base.checks import Array, Indices
from .._lattices.selection import Axes, Selection
from .._symbolic.graph.expr import Expr, make, postorder, rebuild, variable, variables
from .._symbolic.graph.fields import Definitions, Reduction, Value
from .._symbolic.graph.lower import evaluate, hoist, lower
from .._symbolic.graph.separate import separated


def _trapezoid(nodes: Array) -> Array:
    return np.convolve(np.diff(nodes), [0.5, 0.5])


@dataclass
class _Stage:
    """Reductions over the same axes. A single axis runs along the columns, which is faster."""

    axes: tuple[int, ...]
    reductions: dict[Expr, Reduction]
    reads: dict[Expr, tuple[int, Indices, Indices]]  # a component, and two parts of a node's number
    earlier: list[Expr]
    stores: dict[Expr, int]  # graphs, and where their values begin


class _Stages:
    def __init__(self, definitions: Definitions, wanted: Sequence[Expr], nodes: Axes) -> None:
        self.definitions, self.nodes = definitions, nodes
        self.axes = list(nodes.axes.values())
        depths: dict[Expr, int] = {}
        groups: dict[tuple[int, tuple[int, ...]], dict[Expr, Reduction]] = {}
        for each in definitions.needed_by(wanted):
            if isinstance(reduction := definitions.table[each], Value):
                if each in wanted:
                    groups.setdefault((1, ()), {})[each] = Reduction("integral", each, ())
                continue
            read = definitions.read_by([reduction.field])
            in_place = reduction.axes == (0, 1) and all(map(self._is_in_place, read))
            depths[each] = 0 if in_place else 1 + max((depths.get(r, 0) for r in read), default=0)
            groups.setdefault((depths[each], reduction.axes), {})[each] = reduction
        self.streams = (0, (0, 1)) in groups
        self.stages: list[_Stage] = []
        self.stored = 0
        for depth, axes in sorted(groups):
            if depth and len(axes) == 2:
                self._add_separated(groups[depth, axes])
            else:
                self.stages.append(self._stage(axes, groups[depth, axes]))
        self.results = [each for stage in self.stages for each in stage.reductions]

        later = self.stages[self.streams :]
        self.kept: Indices | None = None  # the numbers of the nodes, unless all are kept
        if all(len(stage.axes) < 2 for stage in later):
            read_later = (a + b for stage in later for _, a, b in stage.reads.values())
            self.kept = np.unique(np.concatenate([np.empty(0, np.intp), *read_later]))

    def _is_in_place(self, each: Expr) -> bool:
        value = self.definitions.table[each]
        return isinstance(value, Value) and value.place == self.definitions.coordinates

    def _sides(self, axes: tuple[int, ...]) -> list[dict[Expr, Array]]:
        """The coordinate along the rows of a stage, and that along its columns."""
        sides = [{self.definitions.coordinates[k]: self.axes[k]} for k in axes]
        return [{variable(f"none {k}"): np.zeros(1)} for k in range(2 - len(axes))] + sides

    def _add_separated(self, reductions: dict[Expr, Reduction]) -> None:
        """What varies with a single coordinate is computed once, by a stage of its own."""
        axes = functools.cache(lambda expr: self.definitions.axes([expr]))
        fields, parts = separated([each.field for each in reductions.values()], axes)
        names, reads = dict(zip(parts, variables("part", (len(parts),)), strict=True)), {}
        for k, axis in enumerate(self.axes):
            stores = {}
            for part in (each for each in parts if (axes(each) == (1,)) == k):
                numbers = [np.zeros(len(each), np.intp) for each in self.axes]
                numbers[k] += self.stored + np.arange(len(axis))
                reads[names[part]] = math.prod(self.definitions.shape), numbers[0], numbers[1]
                stores[part], self.stored = self.stored, self.stored + len(axis)
            self.stages += [self._stage((k,), {}, stores)] if stores else []
        new = {expr: expr for expr in postorder(fields)}
        for expr in new:
            new[expr] = names.get(expr) or rebuild(expr, (new[arg] for arg in expr.args))
        rest = zip(reductions.items(), fields, strict=True)
        self.stages.append(
            self._stage((0, 1), {name: replace(each, field=new[f]) for (name, each), f in rest})
        )
        self.stages[-1].reads |= reads

    def _stage(
        self,
        axes: tuple[int, ...],
        reductions: dict[Expr, Reduction],
        stores: dict[Expr, int] | None = None,
    ) -> _Stage:
        stage, sides = _Stage(axes, reductions, {}, [], stores or {}), self._sides(axes)
        for each in self.definitions.read_by(
            [*(r.field for r in reductions.values()), *stage.stores]
        ):
            if isinstance(value := self.definitions.table[each], Reduction):
                stage.earlier.append(each)
                continue
            parts = [np.zeros(len(*side.values()), np.intp) for side in sides]
            for name, place, step in zip(
                self.nodes.axes, value.place, (len(self.axes[1]), 1), strict=True
            ):
                k = int(any(own.free <= place.free for own in sides[1]))
                places = np.nan_to_num(evaluate([place], sides[k])[0], nan=np.inf)
                parts[k] += step * self.nodes.indices(name, places, each.payload)
            stage.reads[each] = value.component, parts[0], parts[1]
        return stage

    def _compiled(self, stage: _Stage, streamed: bool) -> _core.Stage:
        weights = [np.ones(1)] * (2 - len(stage.axes)) + [
            _trapezoid(self.axes[k]) for k in stage.axes
        ]
        share = 1 / math.prod(float(each.sum()) for each in weights)
        outputs = [
            make("multiply", each.field, share if each.kind == "mean" else 1)
            for each in stage.reductions.values()
        ] + list(stage.stores)
        rows, columns = self._sides(stage.axes)
        hoisted, tables = hoist(outputs, rows, columns, room=-1)
        reads = list(stage.reads.values())
        if self.kept is not None and not streamed:
            reads = [(k, 0 * a, np.searchsorted(self.kept, a + b)) for k, a, b in reads]
        return _core.Stage(
            lower([*stage.reads, *stage.earlier, *hoisted], outputs),
            [
                each.kind if each.kind in ("max", "min") else "sum"
                for each in stage.reductions.values()
            ],
            list(stage.stores.values()),
            reads,
            [self.results.index(each) for each in stage.earlier],
            tables[:2],
            weights,
        )

    def compiled(self, components: int) -> _core.Functional:
        (rows, columns), first = map(len, self.axes), int(self.streams)
        stages = [self._compiled(each, k < first) for k, each in enumerate(self.stages)]
        kept = None if self.kept is None else np.stack(np.divmod(self.kept, columns), axis=1)
        streamed = stages[0] if first else None
        return _core.Functional(rows, columns, components, streamed, stages[first:], kept)


@dataclass(frozen=True, eq=False)
class PathReductions(Selection):
    """Makes a sweep give the variables `results`, of the path that its last states form."""

    stages: _Stages
    components: int

    @classmethod
    def of(cls, definitions: Definitions, wanted: Sequence[Expr], nodes: Axes) -> PathReductions:
        """A ValueError if the path is read off the nodes."""
        stages, components = _Stages(definitions, wanted, nodes), math.prod(definitions.shape)
        return cls(None, nodes.everything().last, (), (), {}, stages, components)

    @property
    def results(self) -> list[Expr]:
        return self.stages.results

    @functools.cached_property
    def sink(self) -> _core.Functional:
        return self.stages.compiled(self.components)

    @property
    def scratch(self) -> int:
        kept = self.stages.kept
        return self.components * (
            math.prod(n + 1 for n in self.last) if kept is None else len(kept)
        )

    def view(self, out: Array) -> Array:
        return out.reshape(len(out), 1, 1, -1)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "sink"}
