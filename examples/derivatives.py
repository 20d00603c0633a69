"""The Malliavin derivative for a drift with a jump, three ways. Writes derivatives.png."""

import matplotlib.pyplot as plt
import numpy as np

import planesde as ps

sde = ps.SDE(lambda s, t, x: -2 * np.sign(x), x0=0.3)
sheet = ps.BrownianSheet(ps.Grid(256), seed=3)

by_source = ps.malliavin(sde, sheet, at=(1, 1))
by_target = ps.malliavin(sde, sheet, source=(0.25, 0.25))
series = ps.malliavin(sde, sheet, at=(1, 1), method="series")

print("smoothing:", by_source.eps)
print("adjoint:", by_source.values[0, 64, 64])
print("forward:", by_target.values[0, -1, -1])
print("series: ", series.values[0, 64, 64], f"(remainder at most {series.remainder:.1e})")

figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
by_source.plot(axes[0])
by_target.plot(axes[1])
series.plot_terms(axes[2])
figure.savefig("derivatives.png", dpi=100)
