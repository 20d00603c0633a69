"""The Ornstein–Uhlenbeck sheet, fitted to a field of wheat. Writes wheat.png.

wheat.csv holds the pounds of grain from 500 plots: W. B. Mercer and A. D. Hall (1911), "The
experimental error of field trials", J. Agric. Sci. 4, 107–132. The figures are taken from the R
package agridat.
"""

import pathlib

import matplotlib.pyplot as plt
import numpy as np

import planesde as ps

field = ps.read_table(pathlib.Path(__file__).with_name("wheat.csv"), s="row", t="col")
model = ps.SDE(
    "-a*b*(x - mu)",
    diffusion="sigma",
    damping=("a", "b"),
    params={"a": 1, "b": 1, "mu": 4, "sigma": 1},
)
result = ps.fit(model, field, method="indirect", seed=1)
print(result)
for name, neighbours in (("b", "rows"), ("a", "columns")):
    correlation = np.exp(-result.params[name])
    error = correlation * result.stderr[name]
    print(f"Neighbouring {neighbours} have the correlation {correlation:.2f} ± {error:.2f}.")

# The rates are fast beside a plot, so the equation is solved on a finer grid.
fine = ps.BrownianSheet(field.grid, seed=2).refine(8)
simulated = ps.solve(result.sde, fine, at=field.grid)

figure = plt.figure(figsize=(12, 7.5), layout="constrained")
above, below = figure.subfigures(2)
colours = {"cmap": "viridis", "vmin": 2.7, "vmax": 5.2}
for ax, each, title in zip(
    above.subplots(1, 2), (field, simulated), ("Observed", "Simulated"), strict=True
):
    each.plot(ax, **colours).set_title(title)
result.plot_residuals(below.subplots(1, 3))
figure.savefig("wheat.png", dpi=100)
