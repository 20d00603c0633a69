"""Where one operation is not smooth, according to its row in the table of operations."""

from __future__ import annotations

from dataclasses import dataclass

from .expr import Expr, postorder
from .operations import OPERATIONS, SMOOTH, Kind, Regularity, Sides

# Each knot costs a term in the mollified graph, so a longer table is not taken knot by knot.
_MOST_KNOTS = 64


@dataclass(frozen=True)
class Singularity:
    """An operation is not smooth where the function `switching` is zero.

    With `at_integers`, that is so wherever the function is a whole number. `Regularity` explains
    the kinds. A long table has too many of them to list, and gets one that is not `locatable`.
    """

    kind: Kind
    switching: Expr
    at_integers: bool = False
    locatable: bool = True

    @property
    def certain(self) -> bool:
        """Whether it counts before a zero has been found. Most quotients and roots are smooth."""
        return self.kind in ("jump", "kink")


def _regularity(expr: Expr) -> Regularity:
    """Look up a primitive. Leaves, lookups and callbacks have no rules in the table."""
    operation = OPERATIONS.get(expr.op)
    return SMOOTH if operation is None else operation.regularity


def sides_of(expr: Expr) -> Sides | None:
    """Return a switching function g, and the operation's values for g > 0 and for g < 0.

    The result is None unless the operation chooses between two values, as abs and sign do.
    """
    rule = _regularity(expr).sides
    return None if rule is None else rule(*expr.args)


def in_simpler_terms(expr: Expr) -> Expr | None:
    """Return the same function, almost everywhere, in more basic operations, or else None."""
    rule = _regularity(expr).simpler
    return None if rule is None else rule(*expr.args)


def piece_label(expr: Expr) -> Expr | None:
    """Return an expression that is constant wherever this operation does not jump.

    The result is None if the operation cannot jump.
    """
    if expr.op == "lookup":
        return None if expr.payload.continuous else expr
    rule = _regularity(expr).label
    return None if rule is None else rule(expr, *expr.args)


def _at_knots(lookup: Expr) -> list[Singularity]:
    """List the kinks or jumps of a lookup. The table's last knot is no break."""
    table = lookup.payload
    (argument,) = lookup.args
    kind: Kind = "kink" if table.continuous else "jump"
    if len(table.knot) > _MOST_KNOTS:
        return [Singularity(kind, argument, locatable=False)]
    return [Singularity(kind, argument - knot) for knot in table.knot[:-1].tolist()]


def _all_singularities(expr: Expr) -> list[Singularity]:
    """List the singularities of this one operation, whatever they depend on."""
    if expr.op == "lookup":
        return _at_knots(expr)
    regularity = _regularity(expr)
    if regularity.sides is not None:
        return [Singularity(regularity.kind, regularity.sides(*expr.args)[0])]
    if regularity.at_zeros is not None:
        return [Singularity(regularity.kind, g) for g in regularity.at_zeros(*expr.args)]
    if regularity.at_integers is not None:
        return [Singularity(regularity.kind, regularity.at_integers(*expr.args), at_integers=True)]
    simpler = in_simpler_terms(expr)
    if simpler is None:
        return []
    parts = postorder([simpler], lambda part: part not in expr.args)
    new_parts = [part for part in parts if part not in expr.args]
    return [found for part in new_parts for found in _all_singularities(part)]


def singularities(expr: Expr, state: frozenset[str]) -> list[Singularity]:
    """List the singularities of this one operation that depend on the variables named `state`."""
    if not expr.args or state.isdisjoint(expr.free):
        return []
    return [each for each in _all_singularities(expr) if not state.isdisjoint(each.switching.free)]
