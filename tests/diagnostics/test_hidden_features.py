"""Features that neighbouring grids miss alike, and tails that no path reaches."""

import numpy as np
import pytest
from scipy import special, stats

import planesde as ps
from reference import sheet


@pytest.mark.parametrize(
    "drift", ["-100*x*(abs(s - 0.5) < 0.02)", "-200*x*(abs(t - 0.3) < 0.01)", "-400*exp(-100*s)*x"]
)
def test_feedback_within_a_pulse(drift):
    """For the drift -a(s) x, E X = J₀(2 √∫a)."""
    found = ps.multilevel(ps.SDE(drift, 1, diffusion=0.1), "x", tol=0.02, seed=1)
    assert abs(found.mean - special.j0(4)) < 0.05


def test_a_pulse_that_adds_to_the_solution():
    runs = [ps.multilevel(ps.SDE("50*(0.1<s<0.12)"), "x^2", tol=0.01, seed=k) for k in range(4)]
    assert abs(sum(each.mean for each in runs) / 4 - 2) < 0.012


def test_a_thin_layer_that_a_quiet_solution_must_cross():
    sde = ps.SDE("1 + 1000*(abs(x - 0.3) < 0.0005)", diffusion=1e-4)
    with pytest.warns(ps.AccuracyWarning) as seen:
        ps.multilevel(sde, "x", tol=0.1, seed=1, max_cells=128)
    assert any("too coarse for the drift" in str(each.message) for each in seen)


def test_a_rare_event_beside_an_ordinary_term():
    f = "x + 1e3*(x > 3.8)"
    found = ps.multilevel(ps.SDE(0), f, tol=0.02, seed=1)
    assert abs(found.mean - 1e3 * stats.norm.sf(3.8)) < 0.05
    with pytest.warns(ps.AccuracyWarning, match="tails"):
        ps.expectation(ps.SDE(0), sheet(4, 4000), "x + 1e6*(x > 4.5)")


@pytest.mark.parametrize("f", ["x^4", "exp(x)", "max(x - 1, 0)", "1/(x + 9)"])
def test_ordinary_tails_stay_quiet(f):
    for seed in range(10):
        assert ps.expectation(ps.SDE("sin(x)"), sheet(32, 2000, seed), f).stderr > 0


@pytest.mark.parametrize(
    ("equation", "noise"),
    [
        (ps.SDE("x", "100*(abs(s - 0.305) < 0.005)", diffusion=0.1), sheet(32, 100)),
        (ps.SDE("x", "cos(2*pi*64*t)", diffusion=0.1), sheet(64, 100)),
        (
            ps.WaveEquation("u", u0="cos(2*pi*64*x)", diffusion=0.1),
            ps.WaveNoise(interval=(0, 1), t_end=1, cells=16, paths=100, seed=1),
        ),
    ],
)
def test_data_between_the_nodes(equation, noise):
    with pytest.warns(ps.AccuracyWarning, match="coarse for the data"):
        ps.expectation(equation, noise, lambda x: x)


@pytest.mark.parametrize(
    ("drift", "scheme"), [("-1e4*x*(s > 0.8)", "diamond"), ("-1e4*x*(s < 0.2)*(t < 0.2)", "euler")]
)
def test_a_drift_that_is_stiff_in_one_corner(drift, scheme):
    with pytest.warns(ps.AccuracyWarning, match="too coarse"):
        ps.solve(ps.SDE(drift, 1), sheet(32, 8), scheme=scheme)


def test_a_tolerance_whose_square_overflows():
    with pytest.raises(ValueError, match="Scale f"):
        ps.multilevel(ps.SDE(0), "1e170*x", tol=1e167)


@pytest.mark.parametrize("x0", ["0.5*s", "sin(s + 2*t)"])
def test_plain_data_raises_no_warning(x0):
    noise = ps.BrownianSheet(ps.Grid(16), 2000, seed=1)
    assert np.isfinite(ps.expectation(ps.SDE("-x", x0), noise, "x^2").bias)
