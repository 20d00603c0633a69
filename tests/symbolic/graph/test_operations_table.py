"""Every row of the table of operations, against the core and against its own numbers."""

import math

import numpy as np
import pytest
from scipy import special

import planesde as ps
from planesde import _core
from planesde._symbolic.graph.differentiate import derivative
from planesde._symbolic.graph.expr import make, variable
from planesde._symbolic.graph.lower import evaluator
from planesde._symbolic.graph.operations import INTEGER_VALUED, OPERATIONS, Trait, having
from planesde._symbolic.graph.singularities import (
    in_simpler_terms,
    piece_label,
    sides_of,
    singularities,
)
from planesde._symbolic.tracing.elementary import COMPOSED

VARIABLES = [variable(name) for name in "abc"]
POINTS = np.random.default_rng(0).uniform(-3, 3, (3, 300))
LINE = np.linspace(-3.1, 3.2, 60_001) + 1e-6 * math.pi  # It misses every special value.

every_operation = pytest.mark.parametrize("name", OPERATIONS)


def applied(name):
    return make(name, *VARIABLES[: OPERATIONS[name].arity])


def values(expr, points=POINTS):
    return evaluator(VARIABLES, [expr])(*points)[0]


def reference(name, points=POINTS):
    row = OPERATIONS[name]
    with np.errstate(all="ignore"):
        return np.asarray(row.reference(*points[: row.arity]), float)


def lines(name):
    """Yield points along which one argument moves. The condition of `where` is left alone."""
    for k in range(1 if name == "where" else 0, OPERATIONS[name].arity):
        for fixed in LINE[[17_000, 36_000]]:  # On the line, so that `equal` holds once.
            points = np.full((3, len(LINE)), fixed)
            points[k] = LINE
            yield points


def test_the_table_lists_the_operations_of_the_core():
    arities = {name: row.arity for name, row in OPERATIONS.items()}
    assert arities | {"muladd": 3} == _core.operations  # Only `lower` makes a muladd.


@every_operation
def test_the_reference_is_what_the_core_computes(name):
    np.testing.assert_allclose(values(applied(name)), reference(name), rtol=1e-12)
    folded = make(name, *POINTS[: OPERATIONS[name].arity, 0])
    np.testing.assert_allclose(folded.value, reference(name)[0], rtol=1e-14)


@every_operation
def test_the_derivative_against_central_differences(name):
    for k in range(OPERATIONS[name].arity):
        step = 1e-7 * np.eye(3)[k][:, None]
        quotient = (reference(name, POINTS + step) - reference(name, POINTS - step)) / 2e-7
        inside = np.isfinite(quotient)
        assert inside.sum() > 50
        (slope,) = derivative([applied(name)], VARIABLES[k])
        np.testing.assert_allclose(values(slope)[inside], quotient[inside], rtol=1e-5, atol=1e-6)


@every_operation
def test_the_declared_regularity_is_the_true_one(name):
    """Along a line, a jump shows in the first differences and a kink in the second."""
    kind = OPERATIONS[name].regularity.kind
    seen = "smooth"
    for points in lines(name):
        y = reference(name, points)
        for order, defect in [(2, "kink"), (1, "jump")]:
            size = np.abs(np.diff(y, order))
            spike = size[4:-4] > 100 * np.maximum(size[:-8], size[8:]) + 1e-9
            if spike.any() and seen != "jump":
                seen = defect
    if kind in ("smooth", "kink", "jump"):
        assert seen == kind
    assert bool(singularities(applied(name), frozenset("abc"))) == (kind != "smooth")
    assert (piece_label(applied(name)) is not None) == (kind == "jump")


@pytest.mark.parametrize("name", [n for n, r in OPERATIONS.items() if r.regularity.kind == "jump"])
def test_a_jump_changes_its_label_and_lies_on_a_singularity(name):
    expr = applied(name)
    for points in lines(name):
        size = np.abs(np.diff(reference(name, points)))
        jumps = size > 0.3
        explained = np.zeros_like(jumps)
        for each in singularities(expr, frozenset("abc")):
            side = np.floor if each.at_integers else np.sign
            explained |= np.diff(side(values(each.switching, points))) != 0
        assert explained[jumps].all()
        assert np.diff(values(piece_label(expr), points))[jumps].all()


@every_operation
def test_the_rewritten_forms_are_the_same_function(name):
    expr = applied(name)
    if (simpler := in_simpler_terms(expr)) is not None:
        np.testing.assert_allclose(values(simpler), reference(name), atol=1e-14)
    if (sides := sides_of(expr)) is not None:
        g, positive, negative = map(values, sides)
        np.testing.assert_array_equal(np.where(g > 0, positive, negative), reference(name))


def test_the_traits_that_numbers_can_show():
    for name in having(Trait.NAN_FREE):
        assert not np.isnan(reference(name)).any(), name
    for name in having(Trait.COMPARISON):
        assert set(reference(name)) <= {0, 1}, name
    for name in INTEGER_VALUED:
        assert not (reference(name) % 1).any(), name
    for name in having(Trait.EXACT_ON_INTEGERS):
        assert not (reference(name, np.floor(POINTS) * 2 + 1) % 1).any(), name
    for name, row in OPERATIONS.items():
        if row.period:
            np.testing.assert_allclose(reference(name, POINTS + row.period), reference(name))


@pytest.mark.parametrize("name", [n for n, row in OPERATIONS.items() if row.arity == 1])
def test_a_row_serves_formulas_and_every_library(name):
    spellings = [f"{name}(x)"]
    for library in (np, math, special):
        for alias in (name, *OPERATIONS[name].aliases):
            if (function := getattr(library, alias, None)) is not None:
                spellings.append(lambda s, t, x, function=function: function(x))
    inside = np.isfinite(reference(name))
    x = POINTS[0, inside]
    for spelling in spellings:  # A callback would warn, and a warning is an error.
        found = ps.SDE(spelling, x[0]).drift(0, 0, x)
        np.testing.assert_allclose(found, reference(name)[inside], rtol=1e-12)


@pytest.mark.parametrize("name", [name for name, row in COMPOSED.items() if row.in_formulas])
def test_a_composed_function_serves_formulas(name):
    row = COMPOSED[name]
    formula = f"{name}({', '.join(['s', 't', 'x'][: row.arity])})"
    expected = values(row.rule(*VARIABLES[: row.arity]))
    np.testing.assert_array_equal(ps.SDE(formula).drift(*POINTS), expected)
