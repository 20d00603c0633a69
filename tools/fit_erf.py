"""Prints the polynomial R of cpp/planesde/simd/exponential.hpp, where erfc(x) = exp(-x R(x)).

A least-squares fit on [0, 6], weighted by its effect on the relative error of erf. Needs mpmath.
"""

import mpmath as mp

TERMS, NODES = 22, 200
mp.mp.dps = 80

xs = [3 - 3 * mp.cos(mp.pi * (k + 0.5) / NODES) for k in range(NODES)]
weights = [x * mp.erfc(x) / mp.erf(x) for x in xs]
powers = mp.matrix([[w * x**n for n in range(TERMS)] for x, w in zip(xs, weights, strict=True)])
targets = mp.matrix([-w * mp.log(mp.erfc(x)) / x for x, w in zip(xs, weights, strict=True)])
coefficients = mp.lu_solve(powers.T * powers, powers.T * targets)

print(", ".join(repr(float(c)) for c in coefficients))
print("largest relative error:", float(mp.norm(powers * coefficients - targets, mp.inf)))
