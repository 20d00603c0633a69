"""Running a model's unknowns: forwards for values and sums, and backwards for the adjoint."""
