"""The function f whose mean is wanted: of the solution at some nodes, or of its whole path."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array, brief
from .._base.run import Run
from .._diagnostics.resolution import resolves_weights
from .._engine.recursion import Unknown
from .._engine.reductions import PathReductions
from .._lattices.lattice import Lattice
from .._lattices.selection import At, Axes, Selection
from .._noise.noise import Noise
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import Sweep
from .._symbolic.graph.expr import Exprs, expr_array
from .._symbolic.graph.fields import Definitions, Reduction
from .._symbolic.graph.lower import lower
from .._symbolic.graph.render import render
from .._symbolic.tracing.coefficient import Coefficient, coefficient
from .._symbolic.tracing.functional import trace_functional
from .._symbolic.tracing.signature import require_signature


@dataclass(frozen=True)
class Functional:
    """`f(X)` of a whole path. It goes wherever an estimate takes `f`.

    Inside it, arithmetic and NumPy's functions act node by node, and give fields:

    - `X[0]` is a component. `X.s` and `X.t` are the coordinates, or for a wave `X.t` and `X.x`.
    - `X(0.5, 1)` is a value, `X(X.s, 1)` an edge and `X(X.s, X.s)` the diagonal. All must be nodes.
    - A field has `.max()`, `.min()`, `.integral()` and `.mean()`. They run over the coordinates
      that it varies with, by the trapezoid rule, and for each component.

    For example, `Functional(lambda X: abs(X).max() > 2)`.
    """

    f: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise TypeError(
                f"A Functional takes a function such as `lambda X: X.max()`, not {brief(self.f)}."
            )
        require_signature(self.f, "function f", ["X"])


Function: TypeAlias = Callable[[Any], Any] | str | Functional


@dataclass(frozen=True)
class CompiledFunction:
    """Evaluates `exprs` on states shaped (..., d), giving (..., *exprs.shape)."""

    exprs: Exprs
    x: Exprs

    def __call__(self, states: Array) -> Array:
        values = self._program.evaluate(
            np.ascontiguousarray(states.reshape(math.prod(states.shape[:-1]), self.x.size).T)
        )
        return values.T.reshape(*states.shape[:-1], *self.exprs.shape)

    @cached_property
    def _program(self) -> Any:
        return lower(list(self.x.flat), list(self.exprs.flat))

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledFunction, (self.exprs, self.x)

    @property
    def floats(self) -> int:
        """Held per state during a call."""
        return 2 * (self.exprs.size + self.x.size)


@dataclass(frozen=True)
class Observable:
    """`f` is a graph in the `inputs`, which here are the components of the solution at a node."""

    f: Coefficient
    inputs: Exprs

    @property
    def has_extremes(self) -> bool:
        """Whether it takes a maximum or a minimum over nodes."""
        return False

    @property
    def unbounded(self) -> NDArray[np.bool_]:
        """Which inputs surely have tails on both sides."""
        return np.ones(len(self.inputs), bool)

    def missed_by(self, lattice: Lattice) -> str | None:
        """What of it falls between these nodes, if anything."""
        return None

    def select(self, lattice: Lattice, at: At) -> Selection:
        return lattice.select_or_default(at)

    def reader(self, model: Model, nodes: Selection) -> Sweep:
        """Gives the inputs, shaped (path, *nodes.shape, input)."""
        return model.sweeps.values_at(model.solution(), nodes, model.x.shape)


@dataclass(frozen=True)
class OfPath(Observable):
    """The inputs are values and reductions of the whole path."""

    definitions: Definitions

    @property
    def has_extremes(self) -> bool:
        needed = map(self.definitions.table.get, self.definitions.needed_by(self.inputs))
        return any(isinstance(each, Reduction) and each.kind in ("max", "min") for each in needed)

    @property
    def unbounded(self) -> NDArray[np.bool_]:
        return np.array([not isinstance(self.definitions.table[x], Reduction) for x in self.inputs])

    def missed_by(self, lattice: Lattice) -> str | None:
        weights, coordinates = self.definitions.weights(self.inputs), self.definitions.coordinates
        if not weights or resolves_weights(weights, coordinates, lattice.nodes):
            return None
        return "the Functional's weights in the coordinates"

    def select(self, lattice: Lattice, at: At) -> Selection:
        """A node that all lattices have, for results with no axis of nodes."""
        if at is not None:
            raise ValueError(
                "A Functional reads the whole path, so it takes no at=. Name points inside it, as "
                "in X(0.5, 1)."
            )
        return lattice.nodes.listed([axis[0] for axis in lattice.nodes.axes.values()])

    def fits(self, nodes: Axes) -> None:
        """Raises a ValueError if it reads the path off these nodes."""
        PathReductions.of(self.definitions, list(self.inputs), nodes)

    def reader(self, model: Model, nodes: Selection) -> Sweep:
        read = folded(model, model.solution(), self.definitions, self.inputs)
        return lambda noise, run: read(noise, run).reshape(noise.paths, *nodes.shape, -1)


def folded(
    model: Model, fields: Sequence[Unknown], definitions: Definitions, exprs: Exprs
) -> Sweep:
    """Gives graphs of the path that the last fields form, shaped (path, *nodes.shape)."""
    folds = PathReductions.of(definitions, definitions.read_by(exprs.flat), model.lattice.nodes)
    read = model.sweeps.values_at(fields, folds, (len(folds.results),))
    finish = CompiledFunction(exprs, expr_array(folds.results))

    def reader(noise: Noise, run: Run) -> Array:
        return finish(read(noise, run))

    return reader


def of_a_state(f: Function, x: Exprs, start: Array) -> Coefficient:
    """`f` as a graph in the variables `x`, whose typical value is `start`."""
    if not callable(f) and not isinstance(f, str):
        raise TypeError(f"f must be a function such as `lambda x: x**2`, but it is {brief(f)}.")
    name = x.flat[0].payload.split("[")[0]
    return coefficient(f, "function f", {name: x}, start, coordinates=0, per_cell=False)


def observable(f: Function, model: Model) -> Observable:
    x = model.equation.x
    if isinstance(f, Functional):
        definitions = Definitions(list(model.lattice.nodes.axes), x.shape)
        exprs = trace_functional(f.f, definitions)
        inputs = expr_array(definitions.read_by(exprs.flat))
        return OfPath(Coefficient(exprs, render(exprs)), inputs, definitions)
    return Observable(of_a_state(f, x, model.data.start), model.x)
