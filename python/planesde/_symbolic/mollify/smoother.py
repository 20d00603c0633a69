"""The pass that mollifies a graph.

An expression whose singularities lie on parallel hyperplanes is mollified whole, by pieces.py. Any
other is approximated one operation at a time. There each step H(g) becomes Φ(g / w), where the
spread w is the standard deviation of the switching function g under the kernel. That is the exact
convolution only if g is affine, so checks.py examines the result.

Z is a standard normal variable, Φ its distribution function and φ its density.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence

from ..graph.expr import Expr, free_in, make, postorder, rebuild, substitute, variable
from ..graph.singularities import in_simpler_terms, sides_of, singularities
from .hyperplanes import Hyperplane, hyperplanes_under
from .kernel import VANISHING_SPREAD, GaussianKernel, safe_norm
from .normal import (
    gaussian_average,
    mean_over_floor,
    normal_cdf,
    normal_density,
    piece_probabilities,
    weighted_sum,
)
from .pieces import across_hyperplanes

_MOST_SPLITS = 512  # Each nested condition doubles the cases, so this allows a depth of nine.

# Where a floor is split into cases, each whole number costs a copy of the expression around it. So
# its width is capped, and the six nearest whole numbers then cover six standard deviations.
_WIDEST_SPLIT_FLOOR = 0.4
_SPLIT_FLOOR_REACH = 3

# E floor(a + w Z) differs from a - ½ by about exp(-2π² w²) / π, which is 1e-11 at this w. Below it,
# the sixteen nearest whole numbers cover six standard deviations.
_WIDEST_FLOOR = 1.1
_FLOOR_REACH = 8

_FURTHEST_FROM_KINK = 9  # standard deviations. There φ is 1e-18, and the rounding is invisible.


class Smoother:
    """Mollifies expressions with one kernel, and remembers what it has done.

    `done` maps each expression to its smooth form. `approximated` holds those that could not be
    mollified across hyperplanes.
    """

    def __init__(self, kernel: GaussianKernel) -> None:
        self.done: dict[Expr, Expr] = {}
        self.approximated: set[Expr] = set()
        self._kernel = kernel
        self._names = free_in(kernel.x)
        self._spread = functools.cache(kernel.spread)
        self._splits = 0

    def __call__(self, roots: Sequence[Expr]) -> list[Expr]:
        """Return the smooth form of each root."""
        planes = hyperplanes_under(roots, self._kernel.x)

        def needs_its_arguments(expr: Expr) -> bool:
            if expr not in self.done:
                smooth = self._as_a_whole(expr, planes[expr])
                if smooth is not None:
                    self.done[expr] = smooth
            return expr not in self.done

        for expr in postorder(roots, needs_its_arguments):
            if expr not in self.done:
                self.done[expr] = self._one_operation(expr, [self.done[arg] for arg in expr.args])
        return [self.done[root] for root in roots]

    def _varies(self, expr: Expr) -> bool:
        """Whether the expression depends on the state."""
        return not self._names.isdisjoint(expr.free)

    def _as_a_whole(self, expr: Expr, planes: Collection[Hyperplane] | None) -> Expr | None:
        """Mollify an expression with these hyperplanes, or None if its arguments must go first."""
        if planes is not None:
            smooth = across_hyperplanes(expr, planes, self._kernel) if planes else expr
            if smooth is not None:
                return smooth
        self.approximated.add(expr)
        return self._by_cases(expr)

    def _by_cases(self, expr: Expr) -> Expr | None:
        """Mollify an expression by rewriting it, or return None if there is nothing to rewrite.

        Smoothing a jump of something that has singularities of its own would give the wrong limit:
        the inner part may sit on the threshold throughout a region. So the innermost singularity is
        decided first, in each way that it can go.
        """
        jumps = any(each.kind == "jump" for each in singularities(expr, self._names))
        may_alternate = expr.op == "power" and self._varies(expr.args[1])  # as (-1)^floor(x) does
        for inner in postorder([expr]) if jumps or may_alternate else [expr]:
            if not singularities(inner, self._names):
                continue
            simpler = in_simpler_terms(inner)
            if simpler is not None:
                return self(substitute([expr], {inner: simpler}))[0]
            if inner is not expr and (inner.op == "floor" or sides_of(inner)):
                return self._split(expr, inner)
        return None

    def _split(self, expr: Expr, inner: Expr) -> Expr:
        """Return Σ_v P(inner = v) E[expr with v in place of inner], over the possible values v."""
        self._splits += 1
        if self._splits > _MOST_SPLITS:
            raise ValueError(
                f"The drift nests too many conditions to smooth (over {_MOST_SPLITS} cases). Write "
                "a smooth version of it yourself, with tanh or erf."
            )
        sides = sides_of(inner)
        if sides is not None:
            switching, *values = sides
            cases = [substitute([expr], {inner: value})[0] for value in values]
            return self._blend(*self([switching, *cases]))

        integer = variable(f"whole{self._splits}")  # It stands for the value of the floor.
        u, outer = self([inner.args[0], *substitute([expr], {inner: integer})])
        # The width w (1 + (w / c)⁴)^(-1/4) follows the spread w, and flattens out at the cap c.
        spread = self._spread(u)
        width = spread * make("power", 1 + make("power", spread / _WIDEST_SPLIT_FLOOR, 4), -0.25)
        return mean_over_floor(
            lambda k: substitute([outer], {integer: k})[0], u, width, _SPLIT_FLOOR_REACH
        )

    def _blend(self, g: Expr, if_positive: Expr, if_negative: Expr) -> Expr:
        """Return p * if_positive + (1 - p) * if_negative, where p = Φ(g / the spread of g)."""
        if if_positive is if_negative or not self._varies(g):
            return make("where", make("less", 0, g), if_positive, if_negative)
        return weighted_sum(piece_probabilities([g / self._spread(g)]), [if_negative, if_positive])

    def _rounding_of_kink(self, g: Expr, spread: Expr) -> Expr:
        """Return E max(g + w Z, 0) - max(g, 0) = w (φ(z) - z Φ(-z)), where z = |g| / w.

        The width has 1 / w = 1 / spread + 1 / |F|. So a corner is rounded little, even where g is
        steep.
        """
        width = 1 / (1 / spread + 1 / safe_norm(self._kernel.factor.flat))
        z = make("minimum", make("absolute", g) / width, _FURTHEST_FROM_KINK)
        return width * (normal_density(z) - z * normal_cdf(-z))

    def _one_operation(self, expr: Expr, args: list[Expr]) -> Expr:
        """Return a smooth version of this one operation, applied to the smooth arguments `args`."""
        a = args[0]
        sharp = rebuild(expr, args)
        if expr.op == "where" and self._varies(a):  # The condition has become a probability.
            return weighted_sum([a, 1 - a], args[1:])
        if expr.op == "sqrt" and self._varies(a):  # The local mean lifts a norm off its tip.
            return make("sqrt", self._kernel.mean(a))
        sides = sides_of(Expr(expr.op, tuple(args)))
        if sides is None and expr.op not in ("floor", "lookup"):
            return sharp
        switching = a if sides is None else sides[0]
        if not self._varies(switching):
            return sharp

        spread = self._spread(switching)
        if expr.op == "lookup":
            smooth = gaussian_average(lambda at: rebuild(expr, [at]), a, spread)
        elif sides is None:  # It is a floor, of which a wide Gaussian leaves a straight line.
            narrow = mean_over_floor(lambda k: k, a, spread, _FLOOR_REACH)
            smooth = make("where", make("less", spread, _WIDEST_FLOOR), narrow, a - 0.5)
        elif expr.op == "maximum":
            smooth = sharp + self._rounding_of_kink(switching, spread)
        elif expr.op == "minimum":
            smooth = sharp - self._rounding_of_kink(switching, spread)
        else:
            smooth = self._blend(*sides)
        # For some (s, t) the switching function may not depend on x at all, as in floor(s * x).
        return make("where", make("less", spread, VANISHING_SPREAD), sharp, smooth)
