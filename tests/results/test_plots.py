import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import planesde as ps
from reference import UNEQUAL, sheet

PAIR = ps.SDE("[x[1], -sin(x[0])]", [0, 1])
NOISE = sheet(UNEQUAL, 3, dim=2)


def test_a_heat_map_has_s_across_and_t_up():
    solution, given = ps.solve(PAIR, NOISE), plt.subplots()[1]
    assert solution.plot(given, path=2, component=1) is given
    assert (given.get_xlabel(), given.get_ylabel(), given.get_title()) == ("s", "t", "X[1], path 2")
    assert (given.get_xlim(), given.get_ylim()) == ((0, 1.1), (0, 1.3))
    assert np.array_equal(given.collections[0].get_array(), solution.values[2, :, :, 1].T)


def test_a_derivative_fills_its_cells():
    field = ps.malliavin(PAIR, NOISE, method="series")
    mesh = field.plot(component=(0, 1)).collections[0]
    assert np.array_equal(mesh.get_coordinates()[0, :, 0], UNEQUAL.s)
    assert np.array_equal(mesh.get_array(), field.values[0, :, :, 0, 1].T)
    assert field.plot_terms().lines[0].get_ydata()[1] == np.abs(field.terms[:, 1]).max()


def test_a_wave_has_time_up():
    wave = ps.solve_wave(ps.WaveEquation(), interval=(-1, 1), t_end=0.5, cells=8, seed=1)
    ax = wave.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "t")
    assert np.array_equal(ax.collections[0].get_array(), wave.values[0])


def test_surfaces_sheets_and_trees():
    assert ps.solve(PAIR, NOISE).plot(kind="surface").get_zlabel() == "X[0]"
    assert np.array_equal(
        NOISE.plot(path=1).collections[0].get_array(), NOISE.values()[1, ..., 0].T
    )
    grid, tree = ps.rectangles.select([2, 1, 3]).plot()
    assert len(grid.texts) == 5 and "−(3,1,2)" in [text.get_text() for text in tree.texts]
    assert len(ps.rectangles.select(range(1, 11)).plot()[1].lines) == 2
    with pytest.raises(IndexError, match="no path=3"):
        ps.solve(PAIR, NOISE).plot(path=3)


def test_xarray_has_named_coordinates():
    solution = ps.solve(PAIR, NOISE)
    array = solution.to_xarray()
    assert array.dims == ("path", "s", "t", "component") and array.attrs["seed"] == 1
    assert np.array_equal(array.sel(s=0.4, t=0.65), solution.values[:, 3, 3])
    assert ps.solve(PAIR, NOISE, at=[(0.4, 1), (0.1, 0)]).to_xarray().t.values.tolist() == [1, 0]
    assert ps.moments(PAIR, NOISE).to_xarray()["variance"].dims == ("s", "t", "component")


def test_xarray_output_can_go_to_netcdf():
    for function in (ps.flow_derivative, ps.malliavin_covariance):
        assert (
            bytes(function(PAIR, sheet(2, 2, 2**80, dim=2)).to_xarray().to_netcdf(engine="scipy"))[
                :3
            ]
            == b"CDF"
        )


def test_a_field_computes_like_its_array():
    field = ps.solve(PAIR, NOISE, at=(0, 0))
    assert (field == [0, 1]).all() and not (2 * field - field - field.values).any()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        ps.solve(PAIR, NOISE).to_xarray()
