"""The paper's main theorem for the discontinuous drift -sign(x), step by step.

Takes about a minute and writes main_theorem.png. An argument sets the number of paths.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import planesde as ps

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 800
sde = ps.SDE(lambda s, t, x: -np.sign(x), x0=0.3)
sheet = ps.BrownianSheet(ps.Grid(512), paths, seed=1)
figure, (top, bottom) = plt.subplots(2, 3, figsize=(13, 7), layout="constrained")

print("1. There is a strong solution: on one noise, finer and finer grids agree.")
ps.solve(sde, sheet[0]).plot(top[0]).set_title("A solution X for the drift −sign x")
print(ps.studies.convergence(sde, sheet, [8, 16, 32, 64]), end="\n\n")

print("2. Smooth drifts approach it. Their slope explodes, but the derivatives of Xⁿ do not.")
approximation = ps.studies.approximation(sde, sheet, [0.32, 0.16, 0.08, 0.04, 0.02])
approximation.plot(bottom[:2])
print(approximation, end="\n\n")

print(
    "3. D X is regular in its source point. That gives compactness, so the limit has a derivative."
)
ps.malliavin(sde, sheet[0]).plot(top[1]).set_title("Its Malliavin derivative, by source point")
regularity = ps.studies.regularity(sde, sheet[: paths // 4 + 1])
regularity.plot(bottom[2])
print(regularity, end="\n\n")

print("4. The solution is Sobolev differentiable in x0, although paths do not keep their order.")
flow = ps.studies.flow(sde, sheet.coarsen(4), np.linspace(-1, 1, 21).round(1))
flow.plot(top[2])
print(flow)

figure.savefig("main_theorem.png", dpi=100)
