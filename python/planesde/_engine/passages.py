"""The place where a condition first holds, as a minimum over the nodes.

Write the condition as g > 0, with a *switching function* g. If it holds at the node i and not at
the node before, it began to hold at about the zero of the linear interpolant,

    τ_i = t_(i-1) + (t_i - t_(i-1)) g_(i-1) / (g_(i-1) - g_i).

That has the order 2 for a smooth g, where the node t_i itself has the order 1. A condition with no
such g takes τ_i = t_i. Where it does not hold τ_i is infinite, so the passage is the least τ_i.
"""

from __future__ import annotations

import math
from dataclasses import replace

from .._base.checks import Array
from .._lattices.selection import Axes
from .._symbolic.graph.expr import ONE, Expr, Exprs, make, substituted, total
from .._symbolic.graph.fields import EXTREMES, Definitions, Reduction, Value
from .._symbolic.graph.step_functions import node_before


def _switching_function(definitions: Definitions, condition: Expr) -> Expr | None:
    """Return a g that is positive where the condition holds, or None if none is known.

    For a < b it is b - a. A graph has p q for "p and q", p + q - p q for "p or q", and 1 - p for
    "not p", which take the lesser g, the greater g and -g. `any` and `all` take an extreme of g.
    """

    def combined(op: str, *parts: Expr) -> Expr | None:
        each = [g for part in parts if (g := _switching_function(definitions, part)) is not None]
        return make(op, *each) if len(each) == len(parts) else None

    line = definitions.table.get(condition)
    if isinstance(line, Reduction) and line.kind in EXTREMES:
        g = _switching_function(definitions, line.field)
        return None if g is None else definitions.define(replace(line, field=g))
    if condition.op in ("less", "less_equal"):
        return condition.args[1] - condition.args[0]
    if condition.op == "multiply":
        return combined("minimum", *condition.args)
    if condition.op != "subtract":
        return None
    first, second = condition.args
    if first is ONE:
        return combined("negative", second)
    is_or = (first.op, second.op) == ("add", "multiply") and set(first.args) == set(second.args)
    return combined("maximum", *first.args) if is_or else None


def _place_of_passage(definitions: Definitions, condition: Expr, k: int, nodes: Array) -> Expr:
    """Return τ_i along the coordinate k, for the nodes at which the `condition` holds."""
    t = definitions.coordinates[k]
    if (g := _switching_function(definitions, condition)) is None:
        return t
    # The first node stands for the one before it, so a condition that holds there gives t itself.
    g_before, held_before = (definitions.before(each, k, nodes) for each in (g, condition))
    share = g_before / (g_before - g)
    t_before = node_before(t, nodes)
    # An infinite g gives no share, and the comparison then fails.
    interpolated = make("where", make("less", share, 1), t_before + (t - t_before) * share, t)
    return make("where", held_before, t, interpolated)


def _row_is_finite(definitions: Definitions) -> Expr:
    """Return a field in the first coordinate that tells whether the path has not yet blown up."""
    coordinates = definitions.coordinates
    values = (
        definitions.define(Value(k, coordinates)) for k in range(math.prod(definitions.shape))
    )
    means = [definitions.define(Reduction("mean", each, (1,), coordinates[0])) for each in values]
    return make("less", total(make("absolute", each) for each in means), math.inf)


def with_passages_as_minima(
    definitions: Definitions, wanted: list[Expr], nodes: Axes
) -> Definitions:
    """Return definitions in which each "first" that is `wanted` has the field τ_i.

    A sweep forgives a blow-up on a path whose passages are all finite. A path that blows up before
    its passage must not be forgiven, so τ_i is infinite from the row of a blow-up on.
    """
    firsts = {
        name: each for name, each in definitions.reductions(wanted).items() if each.kind == "first"
    }
    if not firsts:
        return definitions
    definitions = definitions.with_fields({})  # This is a copy, which takes the new variables.
    fields = {}
    for name, each in firsts.items():
        (k,) = each.axes
        tau = _place_of_passage(definitions, each.field, k, list(nodes.axes.values())[k])
        if k == 0:
            tau = make("where", _row_is_finite(definitions), tau, math.inf)
        fields[name] = make("where", each.field, tau, math.inf)
    return definitions.with_fields(fields)


def with_finite_passages(definitions: Definitions, exprs: Exprs, nodes: Axes) -> Exprs:
    """Cut each infinite "first" that `exprs` read to twice the domain, so that it has moments.

    The diagnostics take the mean and the spread of the inputs of f.
    """
    beyond = [2 * float(axis[-1]) - float(axis[0]) for axis in nodes.axes.values()]
    cut = {
        name: make("minimum", name, beyond[each.axes[0]])
        for name, each in definitions.reductions(exprs.flat).items()
        if each.kind == "first"
    }
    return substituted(exprs, cut) if cut else exprs
