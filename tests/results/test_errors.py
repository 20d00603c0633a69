"""The interval of an estimate, and what a printed result says of its errors."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

import planesde as ps
from planesde._noise.public import unwrap_noise
from reference import sheet, wave_noise

Q = stats.t.ppf(0.975, 99)


def moments(at=None, **fields):
    found = ps.moments(ps.SDE(0), sheet(4, 201), at=at, check_grid=False)
    return dataclasses.replace(found, **fields)


def results(**info):
    density = ps.Density(np.ones(2), np.full(2, 0.1), 100, info, x=np.arange(2.0))
    return ps.Estimate(1.0, 0.1, 100, info), density, moments(info=info)


@pytest.mark.parametrize(
    ("bias", "bias_stderr", "half"),
    [
        (5.0, 0.0, 5 + 3 * Q),
        (5.0, 4.0, 3 + 5 * Q),
        (4.0, 4.0, 5 * Q),
        (1.0, 4.0, 5 * Q),
        (0.0, 0.0, 3 * Q),
        (math.nan, 0.0, 3 * Q),
        (math.nan, math.nan, 3 * Q),
        (math.inf, math.inf, math.inf),
    ],
)
@pytest.mark.parametrize("unit", [1.0, 1e-200, 1e200])
def test_the_interval_counts_the_uncertainty_of_the_bias(bias, bias_stderr, half, unit):
    estimate = ps.Estimate(unit, 3 * unit, 100, {}, bias * unit, bias_stderr=bias_stderr * unit)
    low, high = estimate.interval()
    assert type(low) is type(high) is float
    assert (low / unit, high / unit) == pytest.approx((1 - half, 1 + half))


def test_the_uncertainty_of_the_bias_is_shaped_like_the_mean_and_given_by_keyword():
    x = np.arange(3.0)
    density = ps.Density(x, x, 100, {}, 5.0, x, bias_stderr=4.0)
    assert density.x is x and density.bias_stderr.tolist() == [4, 4, 4]
    assert density.interval()[1] == pytest.approx(x + 3 + Q * np.sqrt(x**2 + 16))
    assert ps.Estimate(x, x, 100).bias_stderr.tolist() == [0, 0, 0]


def test_one_path_has_an_interval_only_if_there_is_no_noise():
    exact = ps.Estimate(0.0, 0.0, 1, {}, 5.0, bias_stderr=4.0)
    assert exact.interval()[1] == pytest.approx(3 + 4 * 1.959964)
    assert np.isnan(ps.Estimate(0.0, math.nan, 1).interval()).all()


def test_the_interval_of_a_probability_stays_in_its_range():
    info = {"range": (0, 1)}
    assert ps.Estimate(0.01, 0.1, 100, info).interval() == pytest.approx((0, 0.01 + 0.1 * Q))
    low, high = ps.Estimate(np.array([0.5, 0.99]), np.full(2, 0.1), 100, info).interval()
    assert low == pytest.approx([0.5 - 0.1 * Q, 0.99 - 0.1 * Q]) and high[1] == 1 > high[0]


def test_a_check_that_could_not_be_made_is_named():
    for unknown, unchecked in zip(results(grid_error="unknown"), results(), strict=True):
        assert "(grid error unknown)" in repr(unknown)
        assert "(grid error unknown)" in unknown._repr_html_()
        assert "grid error" not in repr(unchecked) and "unknown" not in unchecked._repr_html_()


@pytest.mark.parametrize("at", [None, (1, 1)])
def test_the_grid_error_of_the_variance_is_printed_where_it_matters(at):
    # The variance is about 1, and its standard error is √(2 / 200) = 0.1.
    small, large = moments(at, variance_bias=0.03), moments(at, variance_bias=0.08)
    assert "grid error" not in repr(small) and moments(at).variance_bias is None
    assert "(grid error" in repr(large) and "0.08 in the variance)" in repr(large)
    assert "<td>0.08</td>" in large._repr_html_()
    bias = large.variance_bias
    assert (bias.name, bias.dims) == ("bias of Var X", large.variance.dims)
    assert (bias.values == 0.08).all()


@pytest.mark.parametrize(
    ("t_end", "time", "text"),
    [(1, 3 * np.pi / 8, "1.178"), (100, 100.02, "100.02"), (12000, 12345.6, "12350")],
)
def test_a_time_past_the_end_is_named(t_end, time, text):
    for late, punctual in zip(results(t_end=t_end, time=time), results(t_end=t_end), strict=True):
        assert f"(at t = {text})" in repr(late) and f"(at t = {text})" in late._repr_html_()
        assert "at t" not in repr(punctual) + punctual._repr_html_()


def test_a_lattice_tells_whether_it_runs_past_the_end():
    def overshoot(noise):
        return unwrap_noise(noise).lattice.overshoot()

    ring = wave_noise(32, 1, "periodic", (0, 2 * np.pi), 1)
    assert overshoot(ring) == overshoot(ring.refine(2)) == {"time": pytest.approx(3 * np.pi / 8)}
    assert overshoot(wave_noise(10, 1, "periodic", (0, 1), 0.3)) == overshoot(sheet(4)) == {}
