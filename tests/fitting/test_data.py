"""Data as it comes, and the arguments that go with it."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import planesde as ps
from fitting_data import OU, assert_finds, stationary
from reference import sheet

GRID = ps.Grid(32)
LINEAR = ps.SDE("-a*x", diffusion="k", params={"a": 2, "k": 0.8})
VALUES = ps.solve(LINEAR, sheet(GRID, 10)).values


def test_a_missing_value_leaves_out_its_cells():
    x = np.where(np.random.default_rng(1).random(VALUES.shape) < 0.1, np.nan, VALUES)
    boxes = np.diff(np.diff(x, axis=1), axis=2)
    below, present = x[:, :-1, :-1][~np.isnan(boxes)], boxes[~np.isnan(boxes)]
    a = -1024 * (below @ present) / (below @ below)
    k = 32 * np.sqrt(np.mean((present + a * below / 1024) ** 2))
    for values in (x, [np.ma.masked_equal(np.nan_to_num(each, nan=-99), -99) for each in x]):
        found = ps.fit(LINEAR, GRID, values)
        assert found.params == pytest.approx({"a": a, "k": k}, rel=1e-7)
        residuals = (boxes + a * x[:, :-1, :-1] / 1024) * 32 / k
        np.testing.assert_allclose(found.residuals.values, residuals, atol=1e-6)


def test_one_table_in_any_form():
    table = VALUES[0]
    shifted = xr.DataArray(table, {"s": GRID.s + 7, "t": GRID.t - 1}, ("s", "t"))
    right = ps.fit(LINEAR, GRID, table[None]).params
    for arguments in [
        (GRID, table),
        (GRID, pd.DataFrame(table)),
        (shifted,),
        (shifted.T,),
        (shifted[::-1],),
        (GRID, shifted),
    ]:
        assert ps.fit(LINEAR, *arguments).params == pytest.approx(right, rel=1e-9)
    assert ps.fit(equation=LINEAR, data=shifted).params == pytest.approx(right, rel=1e-9)
    assert ps.fit(sde=LINEAR, grid=GRID, values=table, progress=False).params == right


def test_whole_numbers_are_coordinates():
    metres = 5 * np.arange(33)
    array = xr.DataArray(VALUES, {"s": metres, "t": metres}, ("path", "s", "t"))
    assert_finds(ps.fit(LINEAR.with_params(a=0), array), a=2 / 160**2, k=0.8 / 160)
    with pytest.raises(ValueError, match="other nodes"):
        ps.fit(LINEAR, GRID, array)


@pytest.mark.parametrize("form", ["{:.8f}", "{:.7g}"])
def test_a_component_without_noise_may_be_rounded(form):
    sde = ps.SDE("[x[1], -a*x[0]]", [1, 0], diffusion="[[0], [k]]", params={"a": 2, "k": 0.5})
    exact = ps.solve(sde, sheet(GRID, 10, dim=1))
    written = np.vectorize(lambda x: float(form.format(x)))(exact.values)
    assert ps.fit(sde, GRID, written).params == pytest.approx(ps.fit(sde, exact).params, rel=1e-4)


def test_a_square_root_noise_from_an_ordinary_start():
    truth = {"a": 2, "mu": 0.04, "k": 0.3}
    sde = ps.SDE("a*(mu - x)", 0.04, diffusion="k*sqrt(max(x, 0))", params=truth)
    found = ps.fit(sde.with_params(a=1, mu=0.1, k=1), ps.solve(sde, sheet(GRID, 50)))
    assert found.params == pytest.approx(truth, rel=0.01)


def test_a_product_from_a_start_at_zero():
    sde = ps.SDE("-a*(x - mu)", diffusion="k", params={"a": 0, "mu": 0, "k": 1})
    assert_finds(ps.fit(sde, GRID, ps.solve(LINEAR, sheet(GRID, 50)) + 5), a=2, mu=5, k=0.8)


def test_a_jump_from_a_start_beyond_the_data():
    sde = ps.SDE("-4*sign(x - a) - 4*sign(x - b)", params={"a": -0.3, "b": 0.2})
    found = ps.fit(sde.with_params(a=-7, b=0), ps.solve(sde, sheet(8, 60, 4)))
    assert sorted(found.params.values()) == pytest.approx([-0.3, 0.2], abs=0.05)


def test_a_bound_gives_the_fit_with_that_parameter_fixed():
    sde = ps.SDE("m - a*x", diffusion="k", params={"m": 0, "a": 9, "k": 1})
    bounded = ps.fit(sde, ps.solve(LINEAR, sheet(GRID, 10)), bounds={"a": (6, None)})
    held = ps.fit(sde.with_params(a=6), ps.solve(LINEAR, sheet(GRID, 10)), fixed=["a"])
    assert bounded.params == pytest.approx(held.params, rel=1e-6) and "held fixed" in repr(held)


def test_the_fitted_damping_is_never_negative():
    data = sheet(GRID, 20, 2).values()
    sde = ps.SDE(0, diffusion="k", damping=("a", "2*b"), params={"a": 1, "b": 1, "k": 1})
    found = ps.fit(sde, GRID, data)
    assert found.params["a"] == found.params["b"] == 0 and found.stderr["a"] > 0
    sde = ps.SDE(0, diffusion="k", damping=("a + b*s", 0), params={"a": 1, "b": 1, "k": 1})
    with pytest.warns(ps.AccuracyWarning, match="negative damping"):
        found = ps.fit(sde, GRID, data)
    assert np.isfinite(ps.solve(found.sde, sheet(GRID)).values).all()


def test_the_fitted_equation_starts_from_the_axes_of_the_data():
    nodes = np.arange(30) / 10
    grid, values = stationary(nodes, nodes, a=1, b=1, mu=4, k=1)
    sde = ps.SDE("-a*b*(x - mu)", "mu", diffusion="k", damping=("a", "b"), params=OU.params)
    for model in (OU, sde):
        found = ps.fit(model, grid, values)
        again = ps.solve(pickle.loads(pickle.dumps(found)).sde, sheet(grid)).values[0]
        np.testing.assert_allclose([again[0], again[:, 0]], [values[0], values[:, 0]])
        assert "the data's start" in repr(found)
    assert "start" not in repr(ps.fit(LINEAR, GRID, VALUES))


def test_few_fits_of_the_scheme_are_contradicted():
    """A warning would be an error."""
    for seed in range(60):
        found = ps.fit(LINEAR, ps.solve(LINEAR, sheet(12, 4, seed)))
        assert found.bias == {"a": 0, "k": 0}


def test_smoothed_data_is_contradicted():
    smooth = (VALUES + np.roll(VALUES, 1, axis=1)) / 2
    with pytest.warns(ps.AccuracyWarning, match="along s .* smoother"):
        ps.fit(LINEAR, ps.Grid((31, 32)), smooth[:, 1:])


def test_the_plot_of_the_residuals():
    found = ps.fit(LINEAR, GRID, VALUES)
    _, quantiles, neighbours = found.plot_residuals(path=3)
    np.testing.assert_allclose(*quantiles.lines[0].get_data(), atol=0.8)
    z = found.residuals.values
    along = np.mean(z[:, 1:] * z[:, :-1]), np.mean(z[:, :, 1:] * z[:, :, :-1])
    np.testing.assert_allclose(neighbours.lines[0].get_ydata(), along, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fixed": ["z"]}, "no parameter 'z'"),
        ({"fixed": ["a", "k"]}, "All the parameters are fixed"),
        ({"bounds": {"a": (1, 0)}}, "must increase"),
        ({"bounds": {"a": 1}}, "must be a pair"),
        ({"measurement_error": True}, 'Add method="indirect"'),
        ({"measurement_error": -1, "method": "indirect"}, "must not be negative"),
        ({"scheme": "euler", "method": "indirect"}, "Leave scheme= out"),
        ({"method": "exact"}, "not known"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        ps.fit(LINEAR, GRID, VALUES, **options)


def test_data_without_coordinates_is_refused():
    with pytest.raises(TypeError, match="where the values lie"):
        ps.fit(LINEAR, VALUES)
    with pytest.raises(ValueError, match="axes s and t"):
        ps.fit(LINEAR, xr.DataArray(VALUES[0], dims=("row", "col")))


def test_a_callback_that_fails_in_the_simulation_keeps_the_fit():
    values = 3 + 0.01 * VALUES[:2]

    def drift(s, t, x, a):
        return a * math.gamma(x) if x < values.max() + 1e-6 else math.sqrt(-1)

    with pytest.warns(ps.PerformanceWarning):
        sde = ps.SDE(drift, 3, diffusion="k", params={"a": 0, "k": 1})
    with pytest.warns(ps.AccuracyWarning, match="error is not known"):
        found = ps.fit(sde, GRID, values)
    assert_finds(found, k=0.008)
    assert np.isnan(found.bias["k"])
