"""One entry point for functions, formulas and constants."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import Array, finite_array
from ..._base.warn import AccuracyWarning, PerformanceWarning, warn
from ..graph.expr import Expr, Exprs, expr_array
from ..graph.registry import budget
from ..graph.render import render
from ..graph.variables import parameter
from .branches import Misshapen
from .capture import Capture
from .compare import followed_by, outcomes, require_pure, same
from .parameters import ByName, as_identifier, wanted_by, with_values
from .signature import require_signature
from .symbol import Symbol
from .trace import Trace

if TYPE_CHECKING:
    from .callback import WithValues

Spec: TypeAlias = Callable[..., Any] | str | ArrayLike

_MOST_VERIFIED = 64  # points. Each costs a call of the user's function in every run.


@dataclass(frozen=True, eq=False)
class Coefficient:
    """A function of the user's, as an array of expressions.

    `label` is its text in reprs and records. A function that could be traced keeps its `trace`, and
    any other has a `callback`. A formula or a constant has neither. `params` holds the parameters
    that it takes, with their values.
    """

    exprs: Exprs
    label: str
    callback: WithValues | None = None
    trace: Trace | None = None
    params: Mapping[str, float] = field(default_factory=dict)

    def with_params(self, values: Mapping[str, float]) -> Coefficient:
        """Return the coefficient with numbers in place of its parameters' variables."""
        own = {name: values[name] for name in self.params}
        if not own:
            return self
        callback = self.callback and replace(self.callback, values=tuple(own.values()))
        return replace(self, exprs=with_values(self.exprs, own), callback=callback, params=own)

    def mentions(self, name: str) -> bool:
        """Tell whether the function's code reads a variable, an attribute or a key of this name."""
        source: Any = self.callback.callback if self.callback else self.trace
        if source is None:
            return False
        with contextlib.suppress(Exception):  # Not every function can be copied.
            return as_identifier(name) in Capture(source.function).mentioned
        return False

    def verify(self, rows: ArrayLike) -> None:
        """Raise a ValueError if the numbers at these points are not those of the user's function.

        `rows` has a row for each scalar argument and a column for each point. Points that are not
        finite are left out, and of the rest at most 64, evenly spaced, are used.
        """
        if (source := self.trace or self.callback) is None:
            return
        points = np.asarray(rows, dtype=float)
        points = points[:, np.isfinite(points).all(axis=0)]
        if count := points.shape[1]:
            chosen = np.linspace(0, count - 1, min(count, _MOST_VERIFIED)).round().astype(int)
            source.verify(followed_by(points[:, chosen], list(self.params.values())))


def low_discrepancy_points(dimensions: int, count: int) -> Array:
    """Return points that cover the unit cube evenly, with one row for each dimension.

    They are a shifted Kronecker sequence. With p_d the prime numbers, coordinate d of point k is

        ((k + ½) √p_d + 0.3 d) mod 1.
    """
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    steps = np.sqrt(list(itertools.islice(primes, dimensions)))[:, None]
    return np.modf((np.arange(count) + 0.5) * steps + 0.3 * np.arange(dimensions)[:, None])[0]


def probes(start: Array, coordinates: int, count: int = 11) -> Array:
    """Return points to compare a function on, as columns.

    The first `coordinates` rows stay in (0, 1). The others lie around `start`, within a distance
    that grows geometrically from 0.05 to 8, so that both small and large states are tried.
    """
    unit = low_discrepancy_points(len(start), count)
    growth = 160 ** (np.arange(count) / (count - 1))
    points: Array = start[:, None] + (2 * unit - 1) * 0.05 * growth
    points[:coordinates] = unit[:coordinates]
    return points


def plane_probes(start: Array, size: tuple[float, float], count: int = 11) -> Array:
    """Return the rows (s, t, *x) of points in a rectangle, with states around `start`."""
    rows = probes(np.r_[0, 0, start], 2, count)
    rows[:2] *= np.array(size)[:, None]
    return rows


def _captured(function: Any, trace: Trace) -> Capture | None:
    """Return a copy of the function, or None if no copy gives the same values."""
    values = trace.values
    with contextlib.suppress(Exception):
        copy = Capture(function)
        if same(values[::-1], outcomes(copy.function, trace.rows[:, ::-1], trace.shapes)):
            return copy
    require_pure(function, trace.role, trace.rows, trace.shapes)
    return None


def _callback_functions(function: Any, copy: Capture | None) -> tuple[Any, Any]:
    """Return the function that a callback calls, and the one that it is checked with.

    Whatever the function writes to, such as a log or a counter, stays the user's own.
    """
    if copy is None:
        return function, function
    written = copy.written()
    if not written:
        return copy.function, copy.function
    sharing = Capture(function, shared=written).function
    only_logs = all(isinstance(each, list) for each in written.values())
    return sharing, copy.function if only_logs else sharing


def _from_formula(text: str, arrays: dict[str, Exprs], params: Mapping[str, float]) -> Coefficient:
    """Parse a formula in the variables `arrays`. It takes the parameters that it mentions."""
    from .formula import parse, words_of

    arrays = arrays | {name: expr_array(parameter(name)) for name in params}
    with np.errstate(all="ignore"), budget():
        exprs = parse(text, {name: Symbol(each) for name, each in arrays.items()}).exprs
    render(exprs)  # This enforces the limit on the size of a graph.
    words = set(words_of(text, arrays)[1])
    named = {name: value for name, value in params.items() if name in words}
    return Coefficient(exprs, " ".join(text.split()), params=named)


def coefficient(
    spec: Spec,
    role: str,
    arguments: Mapping[str, Any],
    start: ArrayLike,
    *,
    coordinates: int = 2,
    per_cell: bool = True,
    anywhere: bool = False,
    params: Mapping[str, float] | None = None,
) -> Coefficient:
    """Turn `spec` into a graph in the variables `arguments`. `role` names it in messages.

    `start` has one number per variable, and the first `coordinates` variables are coordinates. A
    callback is called at `start` to learn its shape, or with `anywhere` at some probe in its
    domain. Only a function evaluated `per_cell` is worth a warning if it is slow. Those of the
    `params` that it takes stay variables.
    """
    arrays = {name: expr_array(exprs) for name, exprs in arguments.items()}
    params = params or {}
    if isinstance(spec, str):
        return _from_formula(spec, arrays, params)
    if not callable(spec):
        exprs = expr_array(finite_array(role, spec))
        return Coefficient(exprs, render(exprs))

    keywords = wanted_by(spec, len(arrays), params) if params else {}
    taken = {name: params[name] for name in keywords}
    require_signature(spec, role, list(arrays), list(keywords.values()))
    first = np.ravel(start).astype(float)
    values = tuple(taken.values())
    rows = followed_by(probes(first, coordinates), values)
    state = list(arrays.values())[-1]
    if taken:
        spec = ByName(spec, list(keywords.values()))
        first = np.r_[first, values]
        arrays |= {name: expr_array(parameter(name)) for name in taken}
    shapes = [array.shape for array in arrays.values()]
    trace = Trace(spec, role, arrays, rows)
    copy = _captured(spec, trace)
    if trace.habit:
        warn(
            f"The {role} takes the {trace.habit} of a single number, which is that number. It is "
            "called for one point of one path at a time, so it cannot reduce over paths or over "
            "the grid. Compute such a quantity beforehand; to compare two numbers use np.maximum.",
            AccuracyWarning,
        )
    if trace.refusal is None:
        trace.function = spec if copy is None else copy.function
        return Coefficient(trace.exprs, render(trace.exprs), trace=trace, params=taken)

    from .callback import Callback, WithValues

    function, witness = _callback_functions(spec, copy)
    valid = (
        row
        for row, value in zip(rows.T, trace.values, strict=True)
        if not isinstance(value, Exception)
    )
    try:
        with np.errstate(all="ignore"):
            callback = Callback(function, role, shapes, next(valid, None) if anywhere else first)
    except (IndexError, TypeError, ValueError) as error:
        if not isinstance(trace.refusal, Misshapen):
            raise
        raise ValueError(
            f"The {role} does not fit the dimension: {trace.refusal}, and x0 has the shape "
            f"{state.shape}. Give x0 one entry per component."
        ) from error
    callback.remember(spec, witness, rows, trace.values)
    if not trace.branched:  # on arrays, a branch would decide for all points
        callback.try_arrays(rows)
    if per_cell:
        warn(
            f"The {role} cannot be traced, because {trace.refusal}. It runs through a Python "
            "callback, which is right but slow. Arithmetic, if/else, np.where, and most of math "
            "and NumPy are traced; np.interp on a table can replace any other function.",
            PerformanceWarning,
        )
    call = Expr("call", tuple(expr for array in arrays.values() for expr in array.flat), callback)
    results = expr_array([Expr("result", (call,), k) for k in range(callback.results)])
    name = getattr(spec, "__name__", type(spec).__name__)
    return Coefficient(
        results.reshape(callback.shape),
        f"<callback {name.strip('<>')}>",
        WithValues(callback, values),
        params=taken,
    )
