"""A d × 1 diffusion takes a sheet without `dim`."""

import numpy as np
import pytest

import planesde as ps
from reference import sheet

KINETIC = ps.SDE("[x[1], -sin(x[0])]", [0, 1], diffusion=[[0], [1]])
SHEETS = {
    "brownian": lambda dim: sheet(8, 9, dim=dim),
    "resampled": lambda dim: sheet(8, 12, dim=dim)[3:].refine(2).coarsen(2),
    "fractional": lambda dim: ps.FractionalSheet(ps.Grid(8), 0.7, 9, dim=dim, seed=1),
    "stored": lambda dim: ps.Sheet.from_increments(ps.Grid(8), sheet(8, 9, dim=dim).increments()),
}


def test_the_noise_drives_the_second_component():
    noise = sheet(8, 3)
    x = ps.solve(ps.SDE(0, [0, 0], diffusion=[[0], [2]]), noise).values
    np.testing.assert_allclose(x, noise.values()[..., None] * [0, 2], atol=1e-14)


@pytest.mark.parametrize("kind", SHEETS)
@pytest.mark.parametrize("function", [ps.solve, ps.malliavin, ps.malliavin_covariance])
def test_it_is_the_sheet_of_one_component(kind, function):
    assert np.array_equal(*(function(KINETIC, SHEETS[kind](dim)) for dim in (None, 1)))


@pytest.mark.parametrize(
    "call",
    [
        lambda w: ps.expectation(KINETIC, w, "x[0]"),
        lambda w: ps.sensitivity(KINETIC, w, "x[0]"),
        lambda w: ps.studies.convergence(KINETIC, w, [2, 4]),
        lambda w: ps.studies.approximation(KINETIC, w, [1, 0.5]),
        lambda w: ps.studies.regularity(KINETIC, w),
        lambda w: ps.studies.flow(KINETIC, w, [[0, 0], [1, 1]]),
        lambda w: ps.studies.small_noise(KINETIC, w, [0.1]),
    ],
)
def test_estimates_and_studies(call):
    plain, one = (call(sheet(8, 9, dim=dim)) for dim in (None, 1))
    assert str(plain) == str(one)
