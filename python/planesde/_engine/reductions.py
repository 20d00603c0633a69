"""Values and reductions of a whole path, as stages that the core runs during a sweep.

A *stage* evaluates graphs on a rectangle of points, and reduces each to its maximum, its minimum or
its trapezoidal sum; see `Stage` in the core. A reduction may read the results of others, as in
(X - X.mean()).max(), so the stages run in the order of their *depth*:

    0       It runs over all nodes, and reads the path only at the node itself. Such a stage is
            *streamed*: it runs while the path is swept, and needs no node to be kept.
    n > 0   It runs afterwards on the nodes that were kept, and reads results of depths below n.

A reduction over one of a stage's two axes gives a *line*, with a value for each row. Lines are
stored for later stages to read. If all results are first passages along the first coordinate, and
read only nodes and streamed lines that are not ahead of it, the sweep *stops early*: it leaves a
path once they are known.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.checks import Array, Indices
from .._lattices.selection import Axes, Selection
from .._symbolic.graph.expr import Expr, make, postorder, rebuild, variable, variables
from .._symbolic.graph.fields import Definitions, Reduction, Value
from .._symbolic.graph.lower import evaluate, hoist, lower
from .._symbolic.graph.separate import separated
from .passages import with_passages_as_minima

_BOTH_AXES = (0, 1)
_IN_THE_CORE = {"max": "max", "min": "min", "first": "min", "integral": "sum", "mean": "sum"}
_STREAMED = 0  # This is the depth of the streamed stage.


def _trapezoid_weights(coordinates: Array) -> Array:
    """Return the trapezoidal rule's weights, each half the sum of the steps beside a node."""
    return np.convolve(np.diff(coordinates), [0.5, 0.5])


class _Read(NamedTuple):
    """At point (i, j) of a stage, this reads a component of node number by_row[i] + by_column[j].

    Nodes are numbered row by row. The component after the last holds what stages have stored.
    """

    component: int
    by_row: Indices
    by_column: Indices


@dataclass
class _Stage:
    """Reductions over the same axes. A single axis runs along the columns, which is faster.

    Attributes:
        reductions: What each variable of a result stands for.
        reads: Where each variable of a value of the path, or of a stored value, is found.
        earlier: The results of earlier stages that this one reads.
        stores: Graphs that are stored at each point, each with the place where its values begin.
        lines: The reductions over the columns alone, likewise.
        looks_ahead: Whether a stage along the first coordinate reads a later row than its own.
    """

    axes: tuple[int, ...]
    reductions: dict[Expr, Reduction]
    reads: dict[Expr, _Read]
    earlier: list[Expr]
    stores: dict[Expr, int]
    lines: dict[Reduction, int]
    looks_ahead: bool = False


def _whole_line(line: Reduction) -> Reduction:
    """Return what all the readings of a line have in common."""
    return replace(line, place=None)


def _grouped(
    definitions: Definitions, wanted: Sequence[Expr]
) -> dict[tuple[int, tuple[int, ...]], dict[Expr, Reduction]]:
    """Return the reductions that the `wanted` variables need, by their depth and their axes.

    The axes of a line are its own coordinate, and then the one that it reduces.
    """

    def is_value_in_place(name: Expr) -> bool:
        value = definitions.table[name]
        return isinstance(value, Value) and value.place == definitions.coordinates

    depths: dict[Expr, int] = {}
    groups: dict[tuple[int, tuple[int, ...]], dict[Expr, Reduction]] = {}
    for name in definitions.needed_by(wanted):
        definition = definitions.table[name]
        is_line = isinstance(definition, Reduction) and definition.place is not None
        if isinstance(definition, Reduction):
            axes = (1 - definition.axes[0], *definition.axes) if is_line else definition.axes
            read = definitions.read_by([definition.field])
            if axes == _BOTH_AXES and all(map(is_value_in_place, read)):
                depths[name] = _STREAMED
            else:
                depths[name] = 1 + max((depths.get(each, 0) for each in read), default=0)
            groups.setdefault((depths[name], axes), {})[name] = definition
        if name in wanted and (is_line or isinstance(definition, Value)):
            # A single value is the integral over no axes.
            single = Reduction("integral", name, ())
            groups.setdefault((1 + depths.get(name, 0), ()), {})[name] = single
    return groups


def _kept_nodes(stages: Sequence[_Stage], components: int) -> Indices | None:
    """Return the sorted numbers of the nodes that these stages read, or None to keep them all."""
    if any(len(stage.axes) == 2 for stage in stages):
        return None
    reads = (read for stage in stages for read in stage.reads.values())
    numbers = (read.by_row + read.by_column for read in reads if read.component < components)
    return np.unique(np.concatenate([np.empty(0, np.intp), *numbers]))


class _Stages:
    """The stages that compute the `wanted` variables, in the order in which they run.

    Attributes:
        streams: Whether the first stage is streamed.
        stored: How many numbers the stages store for each path.
        lines: Where each line begins among those.
        results: The variables that the stages compute, in order.
        kept: The `_kept_nodes` of the stages that are not streamed.
    """

    def __init__(self, definitions: Definitions, wanted: Sequence[Expr], nodes: Axes) -> None:
        self.definitions = definitions = with_passages_as_minima(definitions, list(wanted), nodes)
        self.stored_component = math.prod(definitions.shape)
        self.nodes = nodes
        self.axes = list(nodes.axes.values())
        groups = _grouped(definitions, wanted)
        self.streams = (_STREAMED, _BOTH_AXES) in groups
        self.stages: list[_Stage] = []
        self.stored = 0
        self.lines: dict[Reduction, int] = {}
        for depth, axes in sorted(groups):
            as_written = any(each.locates for each in groups[depth, axes].values())
            if depth != _STREAMED and axes == _BOTH_AXES and not as_written:
                self._add_separated(groups[depth, axes])
            else:
                self.stages.append(self._stage(axes, groups[depth, axes], {}))
        self.results = [each for stage in self.stages for each in stage.reductions]
        self.kept = _kept_nodes(self._later, self.stored_component)

    @property
    def _later(self) -> list[_Stage]:
        """The stages that run after the sweep."""
        return self.stages[1:] if self.streams else self.stages

    @property
    def _stops_early(self) -> bool:
        if len(self._later) != 1:
            return False
        (stage,) = self._later
        firsts = [name for name, each in stage.reductions.items() if each.kind == "first"]
        return stage.axes == (0,) and firsts == self.results and not stage.looks_ahead

    def _points(self, axes: tuple[int, ...]) -> list[dict[Expr, Array]]:
        """Return the coordinate along the rows of a stage and that along its columns, with values.

        For each axis fewer than two, a dummy coordinate with a single value comes first.
        """
        dummies = [{variable(f"none {k}"): np.zeros(1)} for k in range(2 - len(axes))]
        return dummies + [{self.definitions.coordinates[k]: self.axes[k]} for k in axes]

    def _add_separated(self, reductions: dict[Expr, Reduction]) -> None:
        """Add a stage over both axes, after stages that store its parts that vary with one alone.

        Those parts are then computed once for a row or a column, and not at every node.
        """
        axes_of = functools.cache(lambda expr: self.definitions.axes([expr]))
        fields, parts = separated([each.field for each in reductions.values()], axes_of)
        names = dict(zip(parts, variables("part", (len(parts),)), strict=True))
        along_second = [part for part in parts if axes_of(part) == (1,)]
        along_first = [part for part in parts if axes_of(part) != (1,)]  # Constants go here too.

        reads = {}
        for k, group in enumerate([along_first, along_second]):
            stores = {}
            for part in group:
                numbers = [np.zeros(len(axis), np.intp) for axis in self.axes]
                numbers[k] += self.stored + np.arange(len(self.axes[k]))
                reads[names[part]] = _Read(self.stored_component, *numbers)
                stores[part] = self.stored
                self.stored += len(self.axes[k])
            if stores:
                self.stages.append(self._stage((k,), {}, stores))

        with_names: dict[Expr, Expr] = {}
        for expr in postorder(fields):
            args = (with_names[arg] for arg in expr.args)
            with_names[expr] = names.get(expr) or rebuild(expr, args)
        rewritten = {
            name: replace(reduction, field=with_names[field])
            for (name, reduction), field in zip(reductions.items(), fields, strict=True)
        }
        stage = self._stage(_BOTH_AXES, rewritten, {})
        stage.reads |= reads
        self.stages.append(stage)

    def _read(self, name: Expr, stage: _Stage) -> _Read:
        """Find the nodes of a value, or the entries of a line, at the points of a stage.

        Each coordinate of its place varies with the stage's columns or else with its rows.
        """
        definition, points = self.definitions.table[name], self._points(stage.axes)
        numbers = [np.zeros(len(*each.values()), np.intp) for each in points]
        if isinstance(definition, Value):
            component = definition.component
            parts = list(zip(_BOTH_AXES, definition.place, (len(self.axes[1]), 1), strict=True))
        else:
            assert definition.place is not None
            component = self.stored_component
            parts = [(1 - definition.axes[0], definition.place, 1)]
            numbers[0] += self.lines[_whole_line(definition)]
        for axis, place, stride in parts:
            # k is 1 if the place varies with the coordinate of the stage's columns.
            k = 1 if any(coordinate.free <= place.free for coordinate in points[1]) else 0
            places = np.nan_to_num(evaluate([place], points[k])[0], nan=np.inf)
            indices = self.nodes.indices(list(self.nodes.axes)[axis], places, name.payload)
            numbers[k] += stride * indices
            if axis == 0 and stage.axes == (0,):
                stage.looks_ahead |= bool((indices > np.arange(len(self.axes[0]))).any())
        return _Read(component, *numbers)

    def _stage(
        self, axes: tuple[int, ...], reductions: dict[Expr, Reduction], stores: dict[Expr, int]
    ) -> _Stage:
        """Make the stage of these reductions and stores, by finding all that they read."""
        stage = _Stage(axes, {}, reads={}, earlier=[], stores=stores, lines={})
        for name, each in reductions.items():
            if each.place is None:
                stage.reductions[name] = each
                continue
            defined = self.definitions.table[name]  # The field of `each` may have been rewritten.
            assert isinstance(defined, Reduction)
            if _whole_line(defined) not in self.lines:  # It is computed once, wherever it is read.
                self.lines[_whole_line(defined)] = self.stored
                stage.lines[each] = self.stored
                self.stored += len(self.axes[axes[0]])
        graphs = [*(reduction.field for reduction in reductions.values()), *stores]
        for name in self.definitions.read_by(graphs):
            definition = self.definitions.table[name]
            if isinstance(definition, Reduction) and definition.place is None:
                stage.earlier.append(name)
            else:
                stage.reads[name] = self._read(name, stage)
        return stage

    def _compiled(self, stage: _Stage, kept: Indices | None) -> _core.Stage:
        """Compile one stage. If only the nodes `kept` are at hand, it reads them by their rank."""
        weights = [np.ones(1)] * (2 - len(stage.axes))
        weights += [_trapezoid_weights(self.axes[k]) for k in stage.axes]

        def summand(each: Reduction, over: list[Array]) -> Expr:
            measure = math.prod(float(weight.sum()) for weight in over)
            return make("multiply", each.field, 1 / measure if each.kind == "mean" else 1)

        reductions = stage.reductions.values()
        outputs = [summand(each, weights) for each in reductions]
        outputs += [*stage.stores, *(summand(each, weights[1:]) for each in stage.lines)]
        rows, columns = self._points(stage.axes)
        hoisted, (row_tables, column_tables, _) = hoist(outputs, rows, columns, room=-1)
        reads = list(stage.reads.values())
        if kept is not None:  # The stage then has a single row.
            for k, (component, by_row, by_column) in enumerate(reads):
                if component != self.stored_component:
                    ranks = np.searchsorted(kept, by_row + by_column)
                    reads[k] = _Read(component, np.zeros_like(by_row), ranks)
        return _core.Stage(
            lower([*stage.reads, *stage.earlier, *hoisted], outputs),
            [_IN_THE_CORE[each.kind] for each in reductions],
            list(stage.stores.values()),
            reads,
            [self.results.index(each) for each in stage.earlier],
            [row_tables, column_tables],
            weights,
            [(_IN_THE_CORE[each.kind], first) for each, first in stage.lines.items()],
        )

    def compiled(self, components: int) -> _core.Functional:
        """Compile all stages, for a path with so many components."""
        rows, columns = map(len, self.axes)
        streamed = self._compiled(self.stages[0], None) if self.streams else None
        later = [self._compiled(stage, self.kept) for stage in self._later]
        kept = None if self.kept is None else np.stack(np.divmod(self.kept, columns), axis=1)
        return _core.Functional(rows, columns, components, streamed, later, kept, self._stops_early)


@dataclass(frozen=True, eq=False)
class PathReductions(Selection):
    """A selection that makes a sweep give the variables `results`, in place of values at nodes.

    They are taken of the path that the sweep's last `components` unknowns form.
    """

    stages: _Stages
    components: int

    @classmethod
    def of(cls, definitions: Definitions, wanted: Sequence[Expr], nodes: Axes) -> PathReductions:
        """Plan the `wanted` variables. Raise a ValueError if one reads the path off the nodes."""
        stages = _Stages(definitions, wanted, nodes)
        components = math.prod(definitions.shape)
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
        nodes = math.prod(n + 1 for n in self.last) if kept is None else len(kept)
        return self.components * nodes + self.stages.stored

    def view(self, out: Array) -> Array:
        return out.reshape(len(out), 1, 1, -1)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what was compiled, since the core's objects cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "sink"}
