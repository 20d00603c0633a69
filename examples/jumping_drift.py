"""Recovering a drift with a jump from observed paths. Writes jumping_drift.png."""

import matplotlib.pyplot as plt
import numpy as np

import planesde as ps

truth = {"below": 3.0, "above": -1.5, "place": 0.25, "sigma": 0.8}
model = ps.SDE("below if x < place else above", diffusion="sigma", params=truth)
grid = ps.Grid(64)
observed = ps.solve(model, ps.BrownianSheet(grid, paths=100, seed=1))

result = ps.fit(model.with_params(below=0, above=0.1, place=-1, sigma=1), grid, observed)
print(result)
print("true values:", truth)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
x = np.linspace(-1, 1.5, 1001)
left.plot(x, model.drift(0, 0, x), "k--", label="true")
left.plot(x, result.sde.drift(0, 0, x), label="fitted")
left.set(xlabel="x", ylabel="drift", title="From 100 paths")
left.legend()
right.plot(*result.profiles["place"], marker=".")
right.axvline(truth["place"], color="k", linestyle="--")
right.set(
    xlim=(0.22, 0.28), ylim=(-25, 1), xlabel="place", ylabel="log-likelihood, less its maximum"
)
right.set_title("The profile of the place")
figure.savefig("jumping_drift.png", dpi=100)
