import pickle

import numpy as np
import pytest

import planesde as ps
from fitting_data import assert_finds
from planesde._api.fit_data import observations_of
from planesde._equations.public import unwrap_equation

TRUTH = {"m": 2, "g": 0.5, "k": 0.8}


def wave(speed=1, drift="-m*u"):
    return ps.WaveEquation(drift, diffusion="k", damping="g", speed=speed, params=TRUTH)


def guess(equation):
    return equation.with_params(m=1, g=1, k=1)


def table(equation, boundary="periodic", cells=256, paths=12):
    where = {"interval": (1, 5), "t_end": 8 / equation.speed, "cells": cells, "boundary": boundary}
    return ps.solve_wave(equation, paths=paths, seed=1, **where).to_xarray()


def test_the_likelihood_is_a_regression_on_one_tiling():
    equation = ps.WaveEquation("-m*u", diffusion="k", speed=2, params={"m": 2, "k": 0.8})
    solution = ps.solve_wave(equation, interval=(0, 2), t_end=1, cells=32, paths=3, seed=1)
    u, area, g = solution.values, 2 / 16 / 32, 1 / 4
    sides = u[:, 1:-1, 2:] + u[:, 1:-1, :-2]
    tiling = np.add(*np.indices(sides.shape[1:])) % 2 == 0
    x, y = sides[:, tiling] * (-g * area / 2), (u[:, 2:, 1:-1] + u[:, :-2, 1:-1] - sides)[:, tiling]
    m = (x * y).sum() / (x * x).sum()
    k = np.sqrt(np.mean((y - m * x) ** 2) / area) / g
    assert ps.fit(equation, solution).params == pytest.approx({"m": m, "k": k}, rel=1e-7)


@pytest.mark.parametrize("boundary", ["free", "periodic", "dirichlet", "neumann"])
def test_a_solution(boundary):
    solution = ps.solve_wave(
        wave(), interval=(0, 4), t_end=4, cells=32, boundary=boundary, paths=20, seed=1
    )
    found = ps.fit(guess(wave()), solution)
    assert_finds(found, **TRUTH)
    assert "start" not in found.info and found.residuals.dims == ("path", "t", "x")
    assert type(pickle.loads(pickle.dumps(found)).sde) is ps.WaveEquation


@pytest.mark.parametrize(
    ("speed", "boundary", "rows"),
    [(1, "periodic", np.s_[::16]), (2, "dirichlet", np.s_[128::8]), (1, "neumann", np.s_[::16])],
)
def test_a_coarse_table_of_the_equation(speed, boundary, rows):
    equation = wave(speed, "-m*u + 3*sin(2*t)*cos(x)")
    data = table(equation, boundary)[:, rows, ::16].drop_isel(t=[6])
    assert_finds(ps.fit(guess(equation), data, method="indirect", seed=1), **TRUTH)


def test_steps_that_follow_no_light_ray_are_refused():
    data = table(wave(), cells=16, paths=1)
    with pytest.raises(ValueError, match=r"simple fraction.* it is 1.037"):
        ps.fit(wave(1.037), data)
    with pytest.raises(ValueError, match="equal steps in x"):
        ps.fit(wave(), data.assign_coords(x=data.x**2))


@pytest.mark.parametrize("boundary", ["dirichlet", "periodic", "neumann"])
def test_the_ends_are_told_through_errors(boundary):
    data = table(wave(), boundary, cells=32, paths=2)
    data = data + 0.05 * np.random.default_rng(1).standard_normal(data.shape)
    assert observations_of(unwrap_equation(wave()), data, None, True).boundary == boundary
