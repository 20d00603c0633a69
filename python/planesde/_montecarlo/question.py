"""A question: a quantity whose mean is wanted, and which can be sampled on any lattice."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol, TypeAlias

from .._base.checks import Array
from .._equations.equation import Equation
from .._lattices.selection import Selection
from .._schemes.model import Model
from .._schemes.variants import averaged, has_functions_to_average, variance_reduced
from .._symbolic.graph.expr import Exprs
from . import samplers
from .average import Sampler
from .observable import Observable

SamplerFactory: TypeAlias = Callable[[Model, Selection], Sampler]  # Such as `Question.sampler`.


class Question(Protocol):
    """What the estimators and their diagnostics need to know of E f(X), or of its derivative."""

    samples_are_values: ClassVar[bool]  # If so they are values of f, and have the tails of f.

    @property
    def f(self) -> Observable:
        """The function whose mean is asked about."""

    @property
    def varying(self) -> Exprs:
        """The graphs in `f.inputs` that the samples vary with: one row for each entry of f."""

    def sampler(self, model: Model, nodes: Selection) -> Sampler:
        """Return the sampler at these `nodes`, for a `model` with any scheme and any noise.

        Its samples are shaped (path, *nodes.shape, ...). The remaining axes run over the entries
        of f, and then over the directions of a derivative.
        """

    def with_best_scheme(self, model: Model) -> Model:
        """Return the `model` with the scheme of second order that suits these samples best."""

    def is_random(self, equation: Equation) -> bool:
        """Tell whether the samples depend on the noise."""

    def unresolved(self, model: Model, points: Array) -> str | None:
        """Name a feature of the question that falls between the model's nodes, or return None.

        The answer is wanted at the `points`, whose last axis holds two coordinates. The name goes
        into a warning. The equation and f are examined elsewhere, alike for every question.
        """


def for_the_limit(model: Model, nodes: Selection, f: Observable | None) -> Model:
    """Return `averaged(model, nodes)`, or the `model` itself if that would change nothing."""
    has_weights = f is not None and f.reads_whole_path
    return averaged(model, nodes) if has_weights or has_functions_to_average(model) else model


@dataclass(frozen=True)
class MeanQuestion:
    """The question E f(X)."""

    f: Observable
    samples_are_values: ClassVar[bool] = True

    @property
    def varying(self) -> Exprs:
        return self.f.exprs.reshape(-1, 1)

    def sampler(self, model: Model, nodes: Selection) -> Sampler:
        return samplers.direct(model, self.f, nodes)

    def with_best_scheme(self, model: Model) -> Model:
        return variance_reduced(model)

    def is_random(self, equation: Equation) -> bool:
        return any(expr.value != 0 for expr in equation.sigma.flat)

    def unresolved(self, model: Model, points: Array) -> str | None:
        return None
