import math
import warnings

import numpy as np
import pytest

import planesde as ps
from reference import sheet

WRONG = "wrong integral near x"
LENS = 2 * math.acos(0.97) - 2 * 0.97 * math.sqrt(1 - 0.97**2)
POINTED = {  # the mass near a sharp tip is wrong at every width
    "(norm(x - [1, 1]) < 1) & (norm(x - [-0.94, 1]) < 1)": LENS,
    "(x[1] > 0) & (x[1] < 0.05 * x[0]) & (x[0] < 2)": 0.1,
}
AREAS = POINTED | {
    "x[0]^2 + x[1]^2 < 0.05^2": math.pi * 0.05**2,
    "norm(x) < 0.05": math.pi * 0.05**2,
    "exp(-sum((x - 1)^2)) > 0.99": -math.pi * math.log(0.99),
    "abs(norm(x) - 1) < 0.02": 2 * math.pi * 0.04,
    "(norm(x) > 0.98) & (norm(x) < 1.02)": 2 * math.pi * 0.04,
    "(x[0] > 0) & (norm(x) < 0.05)": math.pi * 0.05**2 / 2,
    "(norm(x) < 0.05) & (x[0] > 0)": math.pi * 0.05**2 / 2,
    "(abs(x[0]) < 0.05) & (abs(x[1]) < 0.05)": 0.01,
    "sum(abs(x)) < 1": 2,
}


def mollified(drift, x0, eps):
    """The smoothed equation, and whether it came with the warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ps.AccuracyWarning)
        return ps.SDE(drift, x0).mollified(eps), bool(caught)


@pytest.mark.parametrize("eps", [0.01, 0.05, 0.2])
@pytest.mark.parametrize("region", AREAS)
def test_a_set_keeps_its_area_or_there_is_a_warning(region, eps):
    sde, warned = mollified(f"[20 * ({region}), 0]", [0, 0], eps)
    line = np.arange(-3, 3, 0.01)
    points = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    error = abs(sde.drift(0, 0, points)[:, 0].sum() * 0.01**2 / (20 * AREAS[region]) - 1)
    assert warned or error < 0.2
    assert not warned or error > 0.1 or region in POINTED


@pytest.mark.parametrize("eps", [0.01, 0.05, 0.2, 1])
def test_narrow_stripes(eps):
    sde, warned = mollified("sin(50*x) > 0.9", 0, eps)
    mean = sde.drift(0, 0, np.arange(1000) * (2 * math.pi / 50_000)).mean()
    assert warned == (abs(mean / (math.acos(0.9) / math.pi) - 1) > 0.15)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
@pytest.mark.parametrize(("radius", "warns"), [(1e-4, True), (0.05, True), (1, False)])
def test_a_distant_disc_is_found_in_any_units(unit, radius, warns):
    drift = f"-x + where(norm(x / {unit} - [7, -4]) < {radius}, [20, 0], [0, 0])"
    assert mollified(drift, [0, 0], 0.1 * unit)[1] == warns


def test_a_small_set_beyond_the_cut_off_does_not_matter():
    sde = ps.SDE("[norm(x - 3) < 0.05, 0]", [0, 0])
    sde.mollified(0.1, radius=1)
    with pytest.warns(ps.AccuracyWarning, match=rf"{WRONG} = \([23].*Take an eps"):
        sde.mollified(0.1, radius=5)


def test_the_matched_width_is_checked_on_its_grid():
    noise = sheet(64, 2, dim=2)
    ps.solve(ps.SDE("[norm(x) < 1, 0]", [0, 0]).mollified("grid"), noise)
    with pytest.warns(ps.AccuracyWarning, match=WRONG):
        ps.solve(ps.SDE("[norm(x) < 0.05, 0]", [0, 0]).mollified("grid"), noise)


@pytest.mark.parametrize("eps", [1e-5, 0.05])
@pytest.mark.parametrize(
    "drift",
    [
        "norm(x) < 1",
        "(x[0] > 0) & (x[1] > 0)",
        "(x[1] > 0) & (x[1] < x[0]) & (x[0] < 1)",
        "(abs(x[0]) < 1e-5) & (x[1] > 0)",
        "(1 / (1 + x[0]^2) > 0) & (x[1] > sin(x[0]))",
        "sign(x[0] * x[1])",
        "sign(x[0] - sin(t))",
        "abs(x[0] * x[1])",
        "x[0] / norm(x)",
        "floor(norm(x)) % 2",
    ],
)
def test_ordinary_drifts_give_no_warning(drift, eps):
    assert not mollified(f"[{drift}, 0]", [0, 0], eps)[1]


@pytest.mark.parametrize(
    "drift", ["1e-9 * sign(x)", "sign(x^3)", "x / abs(x)", "abs(x - 50) < 1e-4"]
)
def test_a_jump_needs_noise_for_the_matched_width(drift):
    with pytest.raises(ValueError, match="no noise"):
        ps.solve(ps.SDE(drift, 1, diffusion=0).mollified("grid"), sheet(4, 2))


@pytest.mark.parametrize("drift", ["abs(x)", "where(x > s, x - s, 0)"])
def test_a_continuous_drift_without_noise_stays_as_it_is(drift):
    sde, noise = ps.SDE(drift, 0.5, diffusion=0), sheet(4, 2)
    assert np.array_equal(
        ps.solve(sde.mollified("grid"), noise).values, ps.solve(sde, noise).values
    )
