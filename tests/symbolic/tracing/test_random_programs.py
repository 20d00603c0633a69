"""Random NumPy programs, with branches, views and writes, against running them."""

import copy
import math
import random
import re
import warnings

import numpy as np
import pytest

import planesde as ps
from planesde._equations.public import unwrap_equation

# S is a scalar, V a vector, M a matrix and C a condition. All is exact on multiples of 1/4, and
# most thresholds lie beyond the probes, so that no check at the start can hide a fault.
GRAMMAR = {
    "S": """a; b; s; 2; -0.5; 12; V[I]; M[I, I]; S + S; S - S; S * S; -S; abs(S); S // 4; S % 3;
        max(S, S); min(S, 10); (S if C else S); np.where(C, S, S); V.sum(); np.max(V); V @ V; 1 * C;
        (C + C) * 1; int(S); float(S); math.floor(S); math.copysign(2, S + 0.125); np.sign(S);
        TABLE[int(S) % 4]; np.sum(V > 10); np.clip(S, -9, 11); round(float(S)); np.zeros_like(S)""",
    "V": """x; u; v; u; v; V + V; V * S; -V; V[::-1]; M[I]; M[:, I]; M @ V; V.copy(); V.flatten();
        V.ravel(); copy.copy(V); np.asarray(V); np.array(V); np.array([S, S, S]); +V; np.roll(V, 1);
        np.stack([S, S, S]); np.where(V > 10, V, S); np.maximum(V, S); V.astype(int); np.zeros(3);
        np.ones_like(V); (V > 9) * 1; (V < -9) + (V > 9) + 0; M.sum(axis=0); np.cumsum(V);
        V.astype(float, copy=False); np.asarray(V, float); V[[2, 0, 0]]; M.T.reshape(9)[:3]""",
    "M": "m; m; m.T; np.outer(V, V); np.diag(V); M + V; np.eye(3); np.array([V, V, V]); M.copy()",
    "C": """(S > 10); (S < -9); (S <= S); (S == 12); (C & C); (C | C); (not C); (C and C); (C or C);
        (9 < S < 15); np.any(V > 11); (V > -12).all()""",
    "I": "0; 1; -1; int(C)",
}
STATEMENTS = """a = S; b = S; u = V; v = V; m = M; a += S; b *= 2; u += V; v -= S; m *= 2; u[I] = S;
    v[1:] = V[:2]; u[V > 10] = S; m[V < -9] = S; m[m > 10] = 1; m[I] = V; np.add(V, S, out=u);
    np.negative(u, v); u[u > 9] -= 1; u, v = v, u; a = b; x[I] = S; u.fill(S); v[...] = S"""


def expand(rng, text, depth):
    def one(word):
        if word not in GRAMMAR:
            return word
        options = [each.strip() for each in GRAMMAR[word].split(";")]
        option = rng.choice(options if depth > 0 else options[:3])
        inner = expand(rng, option, depth - 1)
        return inner if inner.isalnum() else f"({inner})"

    return re.sub(r"\w+", lambda match: one(match[0]), text)


def program(seed):
    rng = random.Random(seed)
    lines = ["a, b, u, v, m = x[0], x[1] * t, x * 1, x[::-1] + s, np.outer(x, [1, 0, -1])"]
    for _ in range(rng.randint(1, 5)):
        guard = rng.choice(["", "", "if C: "])
        lines.append(expand(rng, guard + rng.choice(STATEMENTS.split(";")).strip(), 2))
    lines.append("return u + 2 * v + 3 * x + m @ [1, 2, 4] + [a, b, a - b]")
    return "def drift(s, t, x):\n" + "".join(f"    {line}\n" for line in lines)


def check(seed):
    """Whether the program was traced. None if NumPy itself refuses it."""
    names = {"np": np, "math": math, "copy": copy, "TABLE": np.array([3.0, -1, 0.5, 20])}
    exec(text := program(seed), names)
    rng = np.random.default_rng(seed)
    s, t = rng.integers(0, 9, (2, 40)) / 4
    x = rng.integers(-80, 81, (40, 3)) / 4
    try:
        expected = [names["drift"](*point) for point in zip(s, t, x.copy(), strict=True)]
    except TypeError:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sde = ps.SDE(names["drift"], np.zeros(3))
    np.testing.assert_allclose(sde.drift(s, t, x), expected, rtol=1e-14, err_msg=text)
    unwrap_equation(sde).drift.verify(np.vstack([s, t, x.T]))
    return unwrap_equation(sde).drift.callback is None


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_random_programs(first):
    traced = [check(seed) for seed in range(first, first + 50)]
    assert traced.count(True) >= 40
