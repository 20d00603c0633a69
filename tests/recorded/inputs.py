"""The equations, noises and functionals that the recorded calls refer to by name.

Each is the text of an expression. It is evaluated anew for every call, so that its warnings belong
to that call, and no call depends on those before it.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import planesde as ps
from reference import opaque

EQUATIONS = {
    "smooth": "SDE('sin(2*x) + s*t', 0.3)",
    "jump": "SDE(lambda s, t, x: 1.0 if x < 0 else -1.0, 0.3, diffusion=0.8)",
    "on_jump": "SDE('-sign(x)')",
    "stairs": "SDE('-floor(3*x)/3', 0.1)",
    "sigma": "SDE('-x', 1, diffusion='0.5 + 0.3*cos(x)')",
    "system": "SDE('[x[1], -sign(x[0] - x[1])]', [0.5, 0], diffusion=[[1, 0.3], [0, 0.7]])",
    "damped": "SDE('-sign(x)', 0.3, damping=(1, '0.5 + s'))",
    "params": "SDE('-a*sign(x - c) - k*x', 'z', diffusion='v', params=PARAMS)",
    "callback": "SDE(opaque(lambda s, t, x: -np.sign(x) + t), 0.3)",
    "table": "SDE(lambda s, t, x: np.interp(x, [-1, 0, 2], [1, 0.2, -1]) + STEPS[int(2 * s)])",
    "data": "SDE('-abs(x) + (s > 0.3)', lambda s, t: np.cos(3 * s) - t, diffusion='1 + s*t')",
}
WAVES = {
    "w_smooth": "WaveEquation('-sin(u)', diffusion=0.5, u0='cos(2*pi*x)', v0='sin(2*pi*x)')",
    "w_jump": "WaveEquation('-sign(u)', u0=0.3)",
    "w_sigma": "WaveEquation('t - u', diffusion='0.5 + 0.3*cos(u)', u0=1)",
    "w_damped": "WaveEquation('-sign(u) + x', damping='1 + t*x', u0=0.2, v0=0.5)",
    "w_system": "WaveEquation('[u[1], -sign(u[0])]', u0=[0.5, 0], diffusion=[1, 0.5], damping=1)",
    "w_params": "WaveEquation('-a*sign(u - c) - k*u', u0='z', diffusion='v', params=PARAMS)",
    "w_callback": "WaveEquation(opaque(lambda t, x, u: x - np.sin(u)), u0=opaque(lambda x: 0.1))",
    "w_on_jump": "WaveEquation('-sign(u)')",
    "w_stairs": "WaveEquation('-floor(3*u)/3', u0=0.1)",
    "w_kink": "WaveEquation('-sin(u)', diffusion=0.2, u0='4*atan(exp(8*x - 4))')",
}
SHEETS = {
    "brownian": "sheet(16)",
    "sobol": "SobolSheet(Grid(8), 64, seed=2, replicates=4)",
    "fractional": "FractionalSheet(Grid(8), (0.3, 0.8), 40, seed=3)",
    "stored": "Sheet.from_increments(Grid(8), sheet(8).increments())",
    "refined": "sheet(4).refine(3)",
    "coarsened": "sheet(32).coarsen(4)",
    "unequal": "BrownianSheet(UNEQUAL, 40, seed=4)",
    "oblong": "BrownianSheet(Grid((12, 6), size=(1.5, 1)), 50, seed=5)[7:44]",
}
WAVE_NOISES = {
    "w_coloured": "waves('periodic', covariance='1 + cos(2*pi*(x - y))')",
    "w_factored": "waves('dirichlet', covariance='exp(x + y) + x*y')",
    "w_hurst": "waves('free', hurst=0.7)",
    "w_stored": "waves('neumann').with_increments(waves('neumann').increments())",
    "w_refined": "waves('dirichlet', cells=4).refine(2)",
    "w_coarsened": "waves('free', cells=16).coarsen(2)[3:30]",
}
FUNCTIONALS = {
    "supremum": "Functional(lambda X: abs(X).max())",
    "integral": "Functional(lambda X: (X**2 * (1 + X.t)).integral())",
    "occupation": "Functional(lambda X: (X > 0).mean())",
    "centred": "Functional(lambda X: (X - X.mean()).min() + X(0.5, 1))",
}
OTHERS = {
    "s_system": "SDE('[x[1], -sin(x[0])]', [0.5, 0], diffusion='[[1, x[1]/4, 0], [0, 1, s]]')",
    "linear": "SDE('b - a*x', 0.3, diffusion='v', params={'a': 1, 'b': 0.5, 'v': 0.7})",
    "jacobian": "SDE(opaque(lambda s, t, x: np.sin(x)), jacobian=lambda s, t, x: np.cos(x))",
}
INPUTS = EQUATIONS | WAVES | SHEETS | WAVE_NOISES | FUNCTIONALS | OTHERS
BOUNDARIES = ["free", "periodic", "twisted", "neumann", "dirichlet"]
SCHEMES = ["euler", "diamond"]


def sheet(cells=8, paths=40, dim=None):
    return ps.BrownianSheet(ps.Grid(cells), paths, dim=dim, seed=1)


def waves(boundary="free", **options):
    defaults = {"interval": (0, 1), "t_end": 1, "cells": 8, "paths": 40, "seed": 1}
    return ps.WaveNoise(boundary=boundary, **defaults | options)


def refit(sde, noise, scheme=None, truth=None, **start):
    """Fit `sde`, from the values in `start`, to the solution of itself or of `truth`."""
    values = ps.solve(truth or sde, noise, scheme=scheme, threads=1).values
    return ps.fit(sde.with_params(**start), noise.grid, values, scheme=scheme, threads=1)


def on_workers(function, *arguments, **options):
    """Call `function` with an executor, which pickles its tasks."""
    with ThreadPoolExecutor(1) as pool:
        return function(*arguments, executor=pool, **options)


CONSTANTS = {
    "PARAMS": {"a": 1.5, "c": 0.1, "k": 0.5, "v": 0.8, "z": 0.3},
    "STEPS": np.array([0.5, -0.25, 1.0]),
    "UNEQUAL": ps.Grid.from_nodes(
        [0, 0.1, 0.25, 0.3, 0.5, 0.6, 0.75, 0.95, 1], [0, 0.25, 0.4, 0.5, 0.7, 0.8, 1]
    ),
    "UNIT": {"interval": (0, 1), "t_end": 1},
}
HELPERS = {each.__name__: each for each in (math, opaque, sheet, waves, refit, on_workers)}
HELPERS["np"] = np
