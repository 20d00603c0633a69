"""The function f whose mean is wanted: of the solution at some nodes, or of its whole path."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array, brief
from .._engine.passages import with_finite_passages
from .._engine.recursion import Unknown
from .._engine.reductions import PathReductions
from .._lattices.lattice import Lattice
from .._lattices.selection import At, Axes, Selection
from .._schemes.averaged_weights import places_read, with_averaged_weights
from .._schemes.bridge_extremes import with_bridge_extremes
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import Sweep, SweepWithSums
from .._schemes.variants import averaged_for
from .._symbolic.graph.expr import Expr, Exprs, expr_array
from .._symbolic.graph.fields import EXTREMES, Definitions, Reduction
from .._symbolic.graph.lower import lower
from .._symbolic.graph.render import render
from .._symbolic.graph.variables import parameter
from .._symbolic.tracing.coefficient import Coefficient, coefficient
from .._symbolic.tracing.functional import trace_functional
from .._symbolic.tracing.parameters import wanted_by, with_values
from .._symbolic.tracing.signature import further_names, require_signature


@dataclass(frozen=True)
class Functional:
    """`f(X)` of a whole path. It goes wherever an estimate takes `f`.

    Inside it, arithmetic and NumPy's functions act node by node, and give fields:

    - `X[0]` is a component. `X.s` and `X.t` are the coordinates, or for a wave `X.t` and `X.x`.
    - `X(0.5, 1)` is a value, `X(X.s, 1)` an edge and `X(X.s, X.s)` the diagonal. All must be nodes.
    - A field has `.max()`, `.min()`, `.integral()` and `.mean()`. They run over the coordinates
      that it varies with, by the trapezoid rule, and for each component.
      With a name, as in `X.mean("t")`, they run over that one, and leave a field in the other.
    - A condition along one coordinate has `.first(default=None)`, the place where it first holds.
      If it never does, that is `default`, or else the end of the domain.

    For example, `Functional(lambda X: abs(X).max() > 2)`. Further arguments name parameters of the
    equation, as in `lambda X, level: X.max() > level`.
    """

    f: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise TypeError(
                f"A Functional takes a function such as `lambda X: X.max()`, not {brief(self.f)}."
            )
        require_signature(self.f, "function f", ["X"], further_names(self.f, 1))


Function: TypeAlias = Callable[[Any], Any] | str | Functional


@dataclass(frozen=True)
class CompiledFunction:
    """A function that maps values of `x`, shaped (..., d), to those of `exprs`.

    The result is shaped (..., *exprs.shape). The graphs are compiled on the first call.
    """

    exprs: Exprs
    x: Exprs

    def __call__(self, states: Array) -> Array:
        rows = states.reshape(math.prod(states.shape[:-1]), self.x.size).T
        values = self._program.evaluate(np.ascontiguousarray(rows))
        return values.T.reshape(*states.shape[:-1], *self.exprs.shape)

    @cached_property
    def _program(self) -> Any:
        return lower(list(self.x.flat), list(self.exprs.flat))

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledFunction, (self.exprs, self.x)

    @property
    def floats(self) -> int:
        """The number of floats that a call holds for each state."""
        return 2 * (self.exprs.size + self.x.size)


@dataclass(frozen=True)
class Observable(ABC):
    """The user's f, as an array of graphs in some `inputs` that a sweep gives for each path."""

    coefficient: Coefficient
    inputs: Exprs

    @property
    def exprs(self) -> Exprs:
        """The graphs of f, in the shape of its values."""
        return self.coefficient.exprs

    @property
    def label(self) -> str:
        """The text of f that a result shows."""
        return self.coefficient.label

    @property
    @abstractmethod
    def reads_whole_path(self) -> bool:
        """Whether f is a function of the whole path, and so belongs to no particular node."""

    @property
    @abstractmethod
    def extremes(self) -> Sequence[Reduction]:
        """The maxima and the minima over nodes that f takes."""

    @property
    def stops_paths(self) -> bool:
        """Whether its inputs are all times of first passage, after which a path does not matter."""
        return False

    @property
    @abstractmethod
    def unbounded(self) -> NDArray[np.bool_]:
        """For each input, whether it surely has tails on both sides."""

    @abstractmethod
    def coordinate_weights(self) -> tuple[Sequence[Expr], Sequence[Expr]]:
        """Return the parts of f that are functions of the coordinates, and those two variables."""

    @abstractmethod
    def select(self, lattice: Lattice, at: At) -> Selection:
        """Return the nodes of the `lattice` at which f is taken, given the user's `at`."""

    @abstractmethod
    def inputs_at(self, model: Model, nodes: Selection) -> Sweep:
        """Return a sweep of the solution that gives the inputs, as (path, *nodes.shape, input)."""

    @abstractmethod
    def inputs_and_sums(
        self, model: Model, unknowns: Sequence[Unknown], terms: Exprs, nodes: Selection
    ) -> SweepWithSums:
        """Return a sweep that gives the inputs, with the d `unknowns` in place of the solution.

        It also gives the `terms`, which are functions of a cell, summed over the cells that the
        inputs depend on. Both arrays are shaped (path, *nodes.shape, entry).
        """


@dataclass(frozen=True)
class PointObservable(Observable):
    """A function of the state at a node. Its inputs are the components of that state."""

    @property
    def reads_whole_path(self) -> bool:
        return False

    @property
    def extremes(self) -> Sequence[Reduction]:
        return ()

    @property
    def unbounded(self) -> NDArray[np.bool_]:
        return np.ones(len(self.inputs), bool)

    def coordinate_weights(self) -> tuple[Sequence[Expr], Sequence[Expr]]:
        return (), ()

    def select(self, lattice: Lattice, at: At) -> Selection:
        return lattice.select_or_default(at)

    def inputs_at(self, model: Model, nodes: Selection) -> Sweep:
        return model.sweeps.values_at(model.solution(), nodes, model.x.shape)

    def inputs_and_sums(
        self, model: Model, unknowns: Sequence[Unknown], terms: Exprs, nodes: Selection
    ) -> SweepWithSums:
        return model.sweeps.sums_over_past(unknowns, terms, nodes)


@dataclass(frozen=True)
class PathObservable(Observable):
    """A traced Functional. Its inputs are values and reductions of the path, in `definitions`."""

    definitions: Definitions

    @property
    def reads_whole_path(self) -> bool:
        return True

    @property
    def extremes(self) -> Sequence[Reduction]:
        reductions = self.definitions.reductions(self.inputs).values()
        return [each for each in reductions if each.kind in EXTREMES]

    @property
    def stops_paths(self) -> bool:
        inputs = (self.definitions.table[each] for each in self.inputs)
        return all(isinstance(x, Reduction) and (x.kind, x.axes) == ("first", (0,)) for x in inputs)

    @property
    def unbounded(self) -> NDArray[np.bool_]:
        return np.array([not isinstance(self.definitions.table[x], Reduction) for x in self.inputs])

    def coordinate_weights(self) -> tuple[Sequence[Expr], Sequence[Expr]]:
        return self.definitions.weights(self.inputs), self.definitions.coordinates

    def select(self, lattice: Lattice, at: At) -> Selection:
        """Return the first node as a stand-in: all lattices have it, and it adds no axis."""
        if at is not None:
            raise ValueError(
                "A Functional reads the whole path, so it takes no at=. Name points inside it, as "
                "in X(0.5, 1)."
            )
        return lattice.nodes.listed([axis[0] for axis in lattice.nodes.axes.values()])

    def require_nodes(self, nodes: Axes) -> None:
        """Raise a ValueError if f reads the path at a place that is none of these nodes."""
        PathReductions.of(self.definitions, list(self.inputs), nodes)

    def inputs_at(self, model: Model, nodes: Selection) -> Sweep:
        if model.scheme.averages:
            axes = model.functional_nodes or model.lattice.nodes
            unknowns, definitions = with_bridge_extremes(model, self.definitions, self.inputs, axes)
        else:
            unknowns, definitions = model.solution(), self.definitions
        inputs = path_sweep(model, unknowns, definitions, self.inputs)
        return lambda noise, run: inputs(noise, run).reshape(noise.paths, *nodes.shape, -1)

    def inputs_and_sums(
        self, model: Model, unknowns: Sequence[Unknown], terms: Exprs, nodes: Selection
    ) -> SweepWithSums:
        inputs = path_sweep(model, unknowns, self.definitions, self.inputs)
        sums = model.sweeps.sum_over_cells(unknowns, terms)
        return lambda noise, run: (inputs(noise, run), sums(noise, run))


def path_sweep(
    model: Model, unknowns: Sequence[Unknown], definitions: Definitions, exprs: Exprs
) -> Sweep:
    """Return a sweep that evaluates `exprs` on the path that the last `unknowns` form.

    The `definitions` say which values and reductions of that path the variables of `exprs` stand
    for. The result is shaped (path, *exprs.shape).
    """
    nodes = model.functional_nodes or model.lattice.nodes
    if model.scheme.averages:
        model = averaged_for(model, places_read(definitions, exprs, nodes))
        definitions = with_averaged_weights(definitions, exprs, nodes)
    reductions = PathReductions.of(definitions, definitions.read_by(exprs.flat), nodes)
    reduced = model.sweeps.values_at(unknowns, reductions, (len(reductions.results),))
    finish = CompiledFunction(
        with_finite_passages(definitions, exprs, nodes), expr_array(reductions.results)
    )
    return lambda noise, run: finish(reduced(noise, run))


def function_of_state(
    f: Function, x: Exprs, start: Array, params: Mapping[str, float]
) -> Coefficient:
    """Trace `f` into graphs in the variables `x`, whose typical value is `start`.

    Those of the `params` that it takes stay variables.
    """
    if not callable(f) and not isinstance(f, str):
        raise TypeError(f"f must be a function such as `lambda x: x**2`, but it is {brief(f)}.")
    arguments = {x.flat[0].payload.split("[")[0]: x}
    return coefficient(
        f, "function f", arguments, start, coordinates=0, per_cell=False, params=params
    )


def _ends_of_domain(model: Model) -> list[float]:
    """Return the last value of each coordinate. A wave's last step may lie beyond its `t_end`."""
    first, second = (model.functional_nodes or model.lattice.nodes).axes.values()
    if model.functional_nodes is None and model.lattice.overshoot():
        return [model.lattice.record()["t_end"], float(second[-1])]
    return [float(first[-1]), float(second[-1])]


def _of_path(f: Functional, model: Model, variable: Collection[str]) -> PathObservable:
    """Trace a Functional. It gets numbers for its parameters, so a place may depend on those."""
    params = model.equation.params
    keywords = wanted_by(f.f, 1, params)
    require_signature(f.f, "function f", ["X"], list(keywords.values()))
    numbers = {word: params[name] for name, word in keywords.items() if name not in variable}
    variables = {word: parameter(name) for name, word in keywords.items() if name in variable}
    definitions = Definitions(list(model.lattice.nodes.axes), model.equation.shape)
    exprs = trace_functional(f.f, definitions, _ends_of_domain(model), numbers, variables)
    traced = Coefficient(exprs, render(exprs), params={name: params[name] for name in keywords})
    return PathObservable(traced, expr_array(definitions.read_by(exprs.flat)), definitions)


def observable(f: Function, model: Model, variable: Collection[str] = ()) -> Observable:
    """Trace the user's `f`, which is a function of a state, a formula or a Functional.

    The equation's parameters take their values in it, but for those that are to stay `variable`.
    """
    if isinstance(f, Functional):
        return _of_path(f, model, variable)
    params = model.equation.params
    traced = function_of_state(f, model.equation.x, model.data.start, params)
    if not variable:
        return PointObservable(traced.with_params(params), model.x)
    numbers = {name: value for name, value in params.items() if name not in variable}
    return PointObservable(replace(traced, exprs=with_values(traced.exprs, numbers)), model.x)
