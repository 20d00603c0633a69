"""Multilevel Monte Carlo: the limit of fine grids, to a tolerance.

Let P_l be a sample on the grid of level l. The mean on the finest level L is the telescoping sum

    E P_L = E P_0 + Σ_l E (P_l - P_(l-1)).

Each difference takes both grids on the same noise, and so has a small variance. Most paths can then
be spent on the coarse grids, where they are cheap.
"""
