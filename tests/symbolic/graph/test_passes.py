"""The passes over a graph, against plain NumPy."""

import numpy as np
import pytest

from planesde._symbolic.graph.differentiate import derivative, jacobian
from planesde._symbolic.graph.expr import Expr, expr_array, make, postorder, substitute, variable
from planesde._symbolic.graph.lower import evaluate, hoist
from planesde._symbolic.graph.render import render_expr
from planesde._symbolic.graph.segments import Segments
from planesde._symbolic.graph.separate import separated

A, B = variable("a"), variable("b")
ROWS, COLUMNS = np.linspace(0.1, 1, 4), np.linspace(-1, 2, 5)
CELLS = {A: ROWS[:, None], B: COLUMNS}


def test_postorder_lists_a_shared_expression_once_and_after_its_arguments():
    sine = make("sin", A)
    root = make("add", sine, make("exp", sine))
    assert postorder([root]) == [A, sine, root.args[1], root]
    assert postorder([root], lambda expr: expr is not sine) == [sine, root.args[1], root]


def test_substitution_is_simultaneous():
    assert substitute([A - B], {A: B, B: A}) == [B - A]
    assert substitute([make("exp", A) + B], {A: 0, B: 2})[0].value == 3


def test_the_jacobian_has_a_row_for_each_output():
    found = jacobian(expr_array([A * B, make("sin", A)]), expr_array([A, B]))
    np.testing.assert_allclose(evaluate(found.flat, {A: 2.0, B: 3.0}), [3, 2, np.cos(2), 0])


def test_a_table_is_numpys_interpolation():
    xp, fp = np.array([-1.0, 0, 2]), np.array([1.0, 3, 0])
    table = Segments.interpolating(xp, fp, -5, 7)
    x = np.r_[np.linspace(-2, 3, 41), xp]
    lookup = Expr("lookup", (A,), table)
    for found in (table.evaluate(x), evaluate([lookup], {A: x})[0]):
        np.testing.assert_allclose(found, np.interp(x, xp, fp, -5, 7), atol=1e-15)
    slopes = evaluate(derivative([lookup], A), {A: [-2, -0.5, 1, 3]})
    np.testing.assert_array_equal(slopes, [[0, 2, -1.5, 0]])
    assert not table.continuous
    assert Segments.interpolating(xp, fp, 1, 0).continuous


def test_a_table_of_steps_is_continuous_from_the_right():
    table = Segments.steps(np.array([0.0, 1]), np.array([5.0, 6, 7]))
    assert table.evaluate(np.array([-1, 0, 0.5, 1, 2])).tolist() == [5, 6, 6, 7, 7]


@pytest.mark.parametrize("room", [0, 20])
def test_hoisting_tabulates_by_cell_only_if_there_is_room(room):
    sine, cosine = make("sin", A), make("cos", B)
    both = make("add", sine, cosine)
    root = make("multiply", both, variable("x"))
    parts, (by_row, by_column, by_cell) = hoist([root], {A: ROWS}, {B: COLUMNS}, room)
    if room:
        assert parts == [both]
        np.testing.assert_allclose(by_cell, [np.sin(ROWS)[:, None] + np.cos(COLUMNS)])
    else:
        assert parts == [sine, cosine]
        np.testing.assert_allclose(by_row, [np.sin(ROWS)])
        np.testing.assert_allclose(by_column, [np.cos(COLUMNS)])


def test_separating_keeps_the_values_and_saves_work():
    def axes(expr):
        return tuple(k for k, name in enumerate("ab") if name in expr.free)

    field = make("sin", A) * B - make("exp", A) * B + A * B
    (regrouped,), _ = separated([field], axes)
    expected = np.outer(np.sin(ROWS) - np.exp(ROWS) + ROWS, COLUMNS)
    np.testing.assert_allclose(evaluate([regrouped], CELLS)[0], expected)
    assert sum(axes(expr) == (0, 1) for expr in postorder([regrouped])) == 1


@pytest.mark.parametrize(
    ("expr", "text"),
    [
        (make("subtract", A, make("subtract", B, 1)), "a - (b - 1)"),
        (make("subtract", make("subtract", A, B), 1), "a - b - 1"),
        (make("power", make("power", A, B), -2), "(a^b)^(-2)"),
        (make("divide", A, make("multiply", A, B)), "a/(a*b)"),
        (make("less", make("less", A, B), make("absolute", -A)), "(a < b) < abs(-a)"),
    ],
)
def test_a_text_has_the_parentheses_that_it_needs(expr, text):
    assert render_expr(expr) == text
