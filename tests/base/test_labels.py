"""Arrays with named axes are read by name. The axes have equal lengths, so shapes tell nothing."""

import itertools

import numpy as np
import pytest
import xarray as xr

import planesde as ps
from reference import sheet, wave_noise

PAIR = ps.SDE("[s * x[1], t - x[0]]", [0, 1])


@pytest.mark.parametrize(
    "order", list(itertools.permutations(["path", "s", "t", "component"])), ids=str
)
def test_a_sheet_in_any_order(order):
    noise = sheet(2, 3, dim=3)
    labelled = ps.solve(ps.SDE(0, np.zeros(3)), noise).to_xarray().transpose(*order)
    back = ps.Sheet.from_values(noise.grid, labelled)
    np.testing.assert_allclose(back.values(), noise.values(), atol=1e-14)
    back = ps.Sheet.from_increments(noise.grid, labelled.diff("s").diff("t"))
    np.testing.assert_allclose(back.increments(), noise.increments(), atol=1e-14)


def test_wave_noise():
    noise = wave_noise(4, 4, "periodic", t_end=0.5)
    labelled = xr.DataArray(noise.increments(), dims=("path", "t", "x")).transpose("x", "path", "t")
    assert np.array_equal(noise.with_increments(labelled).increments(), noise.increments())


def test_other_names_go_by_position_unless_they_would_move():
    grid, a = ps.Grid(3), sheet(3, 3).increments()

    def read(*dims, **coords):
        return ps.Sheet.from_increments(grid, xr.DataArray(a, coords or None, dims)).increments()

    assert np.array_equal(read("i", "j", "k"), a)
    assert np.array_equal(read("sample", "t", "s"), a.swapaxes(1, 2))
    for dims in [("s", "t", "sample"), ("path", "t", "x"), ("s", "t", "component")]:
        with pytest.raises(ValueError, match=r"read as \(path, s, t, component\)"):
            read(*dims)
    with pytest.raises(ValueError, match="sortby"):
        read("path", "s", "t", t=[3, 2, 1])


def test_the_drift_broadcasts_by_name():
    solution = ps.solve(PAIR, sheet(1, 2, dim=2))
    x, labelled = solution.values, solution.to_xarray()
    truth = np.stack([solution.s[:, None] * x[..., 1], solution.t - x[..., 0]], axis=-1)
    assert np.array_equal(PAIR.drift(labelled.s, labelled.t, labelled), truth)
    turned = labelled.transpose("component", "t", "path", "s")
    assert np.array_equal(PAIR.drift(labelled.s, labelled.t, turned), truth.transpose(2, 0, 1, 3))
    assert np.array_equal(PAIR.drift(solution.s[:, None], solution.t, solution), truth)
    assert ps.SDE("s - 2*t").drift(labelled.s, labelled.t, 0).tolist() == [[0, -2], [1, -1]]
    with pytest.raises(ValueError, match="none of them holds its components"):
        PAIR.drift(0, 0, labelled.isel(component=0))
    with pytest.raises(ValueError, match="other coordinates along 's'"):
        PAIR.drift(labelled.s[::-1], 0, labelled)


def test_matrices_and_lists_of_points():
    noise, a = sheet(4, 2, dim=2), np.array([[0.25, 0.5], [1, 0.75]])
    turned = ps.SDE(0, [0, 0], diffusion=xr.DataArray(a.T, dims=("noise", "component")))
    assert np.array_equal(ps.solve(turned, noise), ps.solve(ps.SDE(0, [0, 0], diffusion=a), noise))
    points = xr.DataArray(a.T, dims=("coordinate", "point"))
    assert np.array_equal(ps.solve(PAIR, noise, at=points), ps.solve(PAIR, noise, at=a))
    with pytest.raises(ValueError, match="read as"):
        ps.solve(PAIR, noise, at=points.rename(coordinate="axis"))
    starts = points.rename(coordinate="component")
    assert ps.studies.flow(PAIR, noise, starts).norm == ps.studies.flow(PAIR, noise, a).norm
