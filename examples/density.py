"""Densities far into the tails, with no bandwidth. Writes density.png.

For the drift -x the solution is Gaussian, and its density at 0 is 0.500104.
"""

import matplotlib.pyplot as plt
import numpy as np

import planesde as ps

sheet, x = ps.BrownianSheet(ps.Grid(32), paths=4000, seed=1), np.linspace(-5, 5, 51)
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")

linear = ps.density(ps.SDE("-x"), sheet, x, scheme="diamond")
print(f"drift -x, at 0: {linear.mean[25]:.4f} ± {linear.stderr[25]:.4f}, exactly 0.5001")
left.plot(x[::2], 0.500104 * np.exp(-np.pi * (0.500104 * x[::2]) ** 2), "k.", label="exact")
linear.plot(left, log=True).set_title("Drift −x")

jumping = ps.SDE("sign(x)", x0=0.1)
right.hist(ps.sample(jumping, sheet, "x"), 40, density=True, color="0.85", label="4,000 samples")
ps.density(jumping, sheet, x, scheme="diamond").plot(right).set_title("Drift sign x, from 0.1")
figure.savefig("density.png", dpi=100)
