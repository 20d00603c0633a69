"""The table of Blum, Kiefer and Rosenblatt's test of independence. Writes pillow.png.

Under independence their statistic tends to π⁴/2 ∫∫ B², where the pillow B is a Brownian sheet that
is tied to zero on all four edges.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import planesde as ps

# The chance to exceed each value, from their table as the R package Hmisc carries it.
TABLE = {1.1: 0.5297, 1.5: 0.2924, 2.0: 0.1453, 2.85: 0.0496, 4.0: 0.0130, 5.0: 0.0042}
values = np.array(list(TABLE))


def statistic(W: Any) -> Any:
    pillow = W - W.s * W(1, W.t) - W.t * W(W.s, 1) + W.s * W.t * W(1, 1)
    return np.pi**4 / 2 * (pillow**2).integral()


sheet_itself = ps.SDE(0)
exceeds = ps.Functional(lambda W: statistic(W) > values)
tails = ps.multilevel(sheet_itself, exceeds, tol=1e-3, seed=1)
print("value    table   planesde")
for value, mean, error in zip(values, tails.mean, tails.stderr, strict=True):
    print(f"{value:5.2f}   {TABLE[value]:.4f}   {mean:.4f} ± {error:.4f}")

sheet = ps.BrownianSheet(ps.Grid(64), paths=20_000, seed=1)
samples = ps.sample(sheet_itself, sheet, ps.Functional(statistic))
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
samples.plot(left, bins=np.linspace(0, 6, 61))
left.set(xlabel="π⁴/2 ∫∫ B²", title="The statistic on 20,000 pillows")
right.semilogy(values, list(TABLE.values()), label="Blum, Kiefer and Rosenblatt")
right.errorbar(values, tails.mean, 2 * tails.stderr, fmt="o", capsize=3, label="multilevel")
right.set(xlabel="value", ylabel="chance to exceed it", title="Its tail")
right.legend()
figure.savefig("pillow.png", dpi=100)
