"""Smoothing a graph. Parallel walls get `across_walls`; the rest is softened one operation at a
time, each step H(g) becoming the normal distribution function of g / (the spread of g).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

from ..graph.expr import Expr, Term, free_in, make, postorder, rebuild, substitute, variable
from ..graph.singularities import in_simpler_terms, sides_of, singularities
from .kernel import Kernel, length, normal_cdf, normal_density
from .pieces import across_walls, average, masses
from .hyperplanes import walls_under

_MOST_SPLITS = 512


def _over_floor(function: Callable[[Expr], Expr], u: Expr, width: Term, reach: int) -> Expr:
    """The Gaussian mean of function(floor(u)), over the whole numbers within `reach` of u."""
    wholes = [make("rint", u) + k for k in range(-reach, reach)]
    return average(masses([(u - whole) / width for whole in wholes[1:]]), map(function, wholes))


def on_lattice(function: Callable[[Expr], Expr], u: Expr, width: Expr) -> Expr:
    """A Gaussian average of values at the odd multiples of width / 4.

    The points stay put as u moves and only their weights change, so the result is smooth however
    rough `function` is. Points that moved with u would turn a step into a staircase.
    """
    step, blur = width * 0.5, math.sqrt(4 - 1 / 12)  # rounding to a point adds the rest
    return _over_floor(lambda k: function((k + 0.5) * step), u / step, blur, 13)


class Smoother:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.names = free_in(kernel.x)
        self.done: dict[Expr, Expr] = {}
        self.spread = functools.cache(kernel.spread)
        self.splits = 0
        self.softened: set[Expr] = set()  # what could not be smoothed across walls

    def __call__(self, roots: Sequence[Expr]) -> list[Expr]:
        found = walls_under(roots, self.kernel.x)

        def needs_its_arguments(expr: Expr) -> bool:
            if expr not in self.done:
                whole = None if (walls := found[expr]) is None else expr
                if walls:
                    whole = across_walls(expr, walls, self.kernel)
                if whole is None:
                    self.softened.add(expr)
                    whole = self._by_cases(expr)
                if whole is not None:
                    self.done[expr] = whole
            return expr not in self.done

        for expr in postorder(roots, needs_its_arguments):
            if expr not in self.done:
                self.done[expr] = self._soften(expr, [self.done[arg] for arg in expr.args])
        return [self.done[root] for root in roots]

    def _by_cases(self, expr: Expr) -> Expr | None:
        """Softening a jump of something that has switches of its own would give the wrong limit:
        the inner part may sit on the threshold throughout a region. So the innermost switch is
        decided first, in each way it can go.
        """
        kinds = {switch.kind for switch in singularities(expr, self.names)}
        jumps = "jump" in kinds or (expr.op == "power" and self.names & expr.args[1].free)
        candidates = postorder([expr]) if jumps else [expr]
        for inner in (each for each in candidates if singularities(each, self.names)):
            if (simpler := in_simpler_terms(inner)) is not None:
                return self(substitute([expr], {inner: simpler}))[0]
            if inner is not expr and (inner.op == "floor" or sides_of(inner)):
                return self._split(expr, inner)
        return None

    def _split(self, expr: Expr, inner: Expr) -> Expr:
        self.splits += 1
        if self.splits > _MOST_SPLITS:
            raise ValueError(
                f"The drift nests too many conditions to smooth (over {_MOST_SPLITS} cases). Write "
                "a smooth version of it yourself, with tanh or erf."
            )
        if (branches := sides_of(inner)) is not None:
            sides = [substitute([expr], {inner: value})[0] for value in branches[1:]]
            return self._choose(*self([branches[0], *sides]))
        whole = variable(f"whole{self.splits}")  # stands for the value of the floor
        u, outer = self([inner.args[0], *substitute([expr], {inner: whole})])
        # The width levels off at 0.4, so that six whole numbers hold all the weight.
        width = self.spread(u) * make("power", 1 + make("power", self.spread(u) / 0.4, 4), -0.25)
        return _over_floor(lambda k: substitute([outer], {whole: k})[0], u, width, 3)

    def _choose(self, level: Expr, yes: Expr, no: Expr) -> Expr:
        """`yes` where the level is positive and `no` where it is negative, softly."""
        if yes is no or not self.names & level.free:
            return make("where", make("less", 0, level), yes, no)
        return average(masses([level / self.spread(level)]), [no, yes])

    def _soften(self, expr: Expr, args: list[Expr]) -> Expr:
        a, hard = args[0], rebuild(expr, args)
        if expr.op == "where" and self.names & a.free:
            return average([a, 1 - a], args[1:])
        branches = sides_of(Expr(expr.op, tuple(args)))
        level = branches[0] if branches else a
        if expr.op == "sqrt" and self.names & a.free:  # the local mean lifts a norm off its tip
            return make("sqrt", self.kernel.mean(a))
        if not (self.names & level.free and (branches or expr.op in ("floor", "lookup"))):
            return hard
        spread = self.spread(level)
        if expr.op == "lookup":
            soft = on_lattice(lambda at: rebuild(expr, [at]), a, spread)
        elif not branches:  # a floor, of which a wide Gaussian leaves a straight line
            soft = _over_floor(lambda whole: whole, a, spread, 8)
            soft = make("where", make("less", spread, 1.1), soft, a - 0.5)
        elif expr.op in ("minimum", "maximum"):  # rounded little, even where the level is steep
            width = 1 / (1 / spread + 1 / length(self.kernel.factor.flat))
            z = make("minimum", make("absolute", level) / width, 9)
            rounding = width * (normal_density(z) - z * normal_cdf(-z))
            soft = hard + rounding if expr.op == "maximum" else hard - rounding
        else:
            soft = self._choose(*branches)
        # For some (s, t) a level may not depend on the state at all, as in floor(s * x).
        return make("where", make("less", spread, 1e-99), hard, soft)
