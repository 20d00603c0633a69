import math
import random

import numpy as np
import pytest

import planesde as ps

S, T, X = 0.3, 0.7, 1.5


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-sign(x)", -1),
        ("−x + 4.0e−9", -X + 4e-9),
        ("4.0e-9*x + .5 + 2. + 1E2", 4e-9 * X + 102.5),
        ("-x^2", -(X**2)),
        ("2^3^2", 512),
        ("2*x^-1*3", 6 / X),
        ("x**2 + x² + 1", 2 * X**2 + 1),
        ("1 - s - t / 2 / 4", 1 - S - T / 8),
        ("np.sin(2·π×s) + math.cos(pi) + ln(e)", math.sin(2 * math.pi * S)),
        ("\u00a0x\t+\n1 ", X + 1),
        ("(x > 0) + (x ≥ 1) - (x < 0)", 2),
        ("0 < s < t < 0.5", 0),
        ("s < t < x", 1),
        ("x > 0 & t > 1 | not s == 1", 1),
        ("1 if x < 0 else 2 if x < 1 else 3", 3),
        ("where(x > 0, min(s, t), max(s, t)) + clip(x, 0, 1)", S + 1),
        ("heaviside(0) + heaviside(0, 1) + mod(-x, 1) + -x % 1 + x // 1", 3.5),
        ("scipy.special.erf(x) + atan2(s, t)", math.erf(X) + math.atan2(S, T)),
        ("norm([3, 4]) + sum([[1, 2], [3, 4]] @ [x, 1]) + [s, t][1]", 5 + 4 * X + 6 + T),
        ("sech(x) + csch(s) + coth(t)", 1 / math.cosh(X) + 1 / math.sinh(S) + 1 / math.tanh(T)),
        ("sec(x) + csc(s) + cot(t)", 1 / math.cos(X) + 1 / math.sin(S) + 1 / math.tan(T)),
        ("asec(sec(t)) + arccot(cot(s)) + asech(sech(x))", S + T + X),
        ("max(s, x, t) + np.min([t, s]) + max([s, t])", X + S + T),
        ("+".join(["x"] * 5000), 5000 * X),
    ],
    ids=lambda value: str(value)[:20],
)
def test_values(text, value):
    assert ps.SDE(text).drift(S, T, X) == pytest.approx(value, rel=1e-14)


def test_vectors_and_boundary_data():
    sde = ps.SDE("[x[1], -sign(x[0])]", "[s + 1, t]", diffusion="[[1], [x[0]]]")
    assert sde.drift(0, 0, [2, 3]).tolist() == [3, -1]
    assert (sde.dim, sde.noise_dim) == (2, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends too early"),
        ("2x", r"as in 2\*x"),
        ("0,5*x", "stray comma"),
        ("sin(x", r"needs '\)'"),
        ("sine(x)", "Did you mean 'sin"),
        ("y", "variables are s, t, x"),
        ("sin x", "needs parentheses"),
        ("sin(x, 1)", "does not take 2"),
        ("np.max(x, 0)", "is an axis"),
        ("max(x)", "needs a vector"),
        ("math.remainder(x, 2)", r"mod\(a, b\)"),
        ("|x|", r"abs\(x\)"),
        ("x[0]", "no such component"),
        ("[1, 2] + [1, 2, 3]", "do not fit"),
        ("__import__('os').getcwd()", "cannot have|unknown"),
        ("x.__class__", "operator"),
        ("(" * 101 + "x" + ")" * 101, "nested more than 100"),
        ("-" * 5000 + "x", "nested more than 100"),
        ("x+" * 20_000, "limit is 20,000"),
    ],
    ids=lambda value: value[:20],
)
def test_errors(text, message):
    with pytest.raises(ValueError, match=message):
        ps.SDE(text)


def test_fuzzed_formulas_parse_or_raise_value_error():
    rng = random.Random(1)
    words = "x s t 1 0 .5 1e999 9e 2. + - * / ^ ** % // @ ( ) [ ] , < <= == & | ~ not if else"
    words += " sin( sum( norm("
    words = [
        *words.split(),
        "where(",
        "clip(",
        "[0]",
        "[1]",
        "[x,x]",
        "²",
        "−",
        "\0",
        "é",
        "٣",
        ".",
        "'",
    ]
    parsed = 0
    for _ in range(6000):
        text = rng.choice(["", " "]).join(rng.choices(words, k=rng.randint(1, 6)))
        try:
            sde = ps.SDE(text, rng.choice([0.0, [0.0, 0.0]]))
        except ValueError as error:
            assert "^" in str(error) or "shape" in str(error), text
        else:
            parsed += sde.drift(0, 0, np.ones(2)).shape == (2,)
    assert parsed > 100
