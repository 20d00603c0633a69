import dataclasses
import warnings

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import planesde as ps
from reference import UNEQUAL, opaque, sheet

GRID = ps.Grid(16)
LINEAR = ps.SDE("a*x", 0.5, diffusion="v", params={"a": -1, "v": 0.7})
STEP = ps.SDE("-a*sign(x - c)", diffusion="v", params={"a": 3, "c": 0.2, "v": 0.8})


def observe(sde, paths=50, seed=1, grid=GRID, **options):
    return ps.solve(sde, sheet(grid, paths, seed, dim=sde.noise_dim), **options)


def boxes(x):
    return np.diff(np.diff(np.asarray(x), axis=1), axis=2)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
@pytest.mark.parametrize("start", [{"a": 0, "v": 1}, {"a": 50, "v": 1e-3}])
def test_the_closed_form_for_a_linear_drift(unit, start):
    x, areas = observe(LINEAR, grid=UNEQUAL), np.outer(UNEQUAL.ds, UNEQUAL.dt)
    x = dataclasses.replace(x, values=x * unit)
    below = x[:, :-1, :-1]
    a = (below * boxes(x)).sum() / (below**2 * areas).sum()
    v = np.sqrt(np.mean((boxes(x) - a * below * areas) ** 2 / areas))
    found = ps.fit(LINEAR.with_params(**start), UNEQUAL, x)
    np.testing.assert_allclose([found.params["a"], abs(found.params["v"])], [a, v], rtol=1e-7)
    errors = [v / np.sqrt((below**2 * areas).sum()), v / np.sqrt(2 * below.size)]
    np.testing.assert_allclose(list(found.stderr.values()), errors, rtol=1e-6)
    assert found.sde.params == found.params and found.covariance.shape == (2, 2)


@pytest.mark.parametrize("scheme", ["euler", "diamond"])
def test_the_likelihood_of_a_system_cell_by_cell(scheme):
    def drift(s, t, x, a):
        return [a * x[1] + s, -np.sign(x[0]) * t]

    def diffusion(s, t, x, r):
        return [[1, 0], [r, 2 + np.sin(x[0])]]

    sde, grid = ps.SDE(drift, [0.1, 1], diffusion=diffusion, params={"a": 1, "r": 0.5}), UNEQUAL
    x = observe(sde, 4, grid=grid, scheme=scheme)
    found = ps.fit(sde, grid, x, scheme=scheme)

    def likelihood(a, r):
        value = 0
        for p, i, j in np.ndindex(boxes(x).shape[:3]):
            read = [(i, j)] * 2 if scheme == "euler" else [(i, j + 1), (i + 1, j)]
            nodes, area = (
                [(grid.s[k], grid.t[n], x[p, k, n]) for k, n in read],
                grid.ds[i] * grid.dt[j],
            )
            sigma = np.array(diffusion(*nodes[(i + j) % 2], r))
            mean = np.mean([drift(*node, a) for node in nodes], axis=0) * area
            value += multivariate_normal.logpdf(boxes(x)[p, i, j], mean, sigma @ sigma.T * area)
        return value

    best = np.array(list(found.params.values()))
    assert found.log_likelihood == pytest.approx(likelihood(*best), rel=1e-12)
    for move in np.eye(2) * 1e-4:
        assert abs(likelihood(*best + move) - likelihood(*best - move)) < 1e-7


def test_the_standard_errors_cover():
    sde = ps.SDE("a*sin(b*x)", 1, diffusion="v*sqrt(1 + x^2)", params={"a": -4, "b": 1.5, "v": 0.5})
    fits = (ps.fit(sde, ps.Grid(8), observe(sde, 60, seed, ps.Grid(8))) for seed in range(400))
    z = np.array([[(f.params[k] - sde.params[k]) / f.stderr[k] for k in "abv"] for f in fits])
    assert (np.abs(z.std(axis=0) - 1) < 0.15).all() and (np.abs(z.mean(axis=0)) < 0.3).all()
    assert ((np.abs(z) < 1.96).mean(axis=0) > 0.9).all()


def test_a_change_point_has_an_interval_that_covers_and_no_standard_error():
    fits = [ps.fit(STEP.with_params(a=0, c=9, v=1), GRID, observe(STEP, seed=k)) for k in range(30)]
    assert all(np.isnan(each.stderr["c"]) and "place of a jump" in repr(each) for each in fits)
    for name, truth in STEP.params.items():
        low, high = np.transpose([each.interval()[name] for each in fits])
        assert ((low < truth) & (truth < high)).sum() >= 26
    assert np.median([np.ptp(each.interval()["c"]) for each in fits]) < 0.02


@pytest.mark.parametrize(
    ("sde", "start", "tolerance"),
    [
        (
            ps.SDE("a*(low < x < high)", params={"a": -8, "low": -0.3, "high": 0.1}),
            {"a": 1, "low": -1, "high": 0},
            0.03,
        ),
        (
            ps.SDE(0, diffusion="1 + a*(x > c)", params={"a": 1, "c": 0.2}),
            {"a": 0.5, "c": 0},
            0.002,
        ),
        (ps.SDE("a*(s > c)", params={"a": 5, "c": 0.4}), {"a": 1, "c": 0.9}, 1 / 16),
    ],
)
def test_other_change_points(sde, start, tolerance):
    found = ps.fit(sde.with_params(**start), GRID, observe(sde, 200))
    for name in start.keys() - {"a"}:
        assert abs(found.params[name] - sde.params[name]) < tolerance and np.isnan(
            found.stderr[name]
        )
    assert abs(found.params["a"] - sde.params["a"]) < 4 * found.stderr["a"]


def test_a_callback_gives_the_same_fit():
    with pytest.warns(ps.PerformanceWarning):
        slow = ps.SDE(
            lambda s, t, x, a, c: -a * opaque(np.sign)(x - c), diffusion="v", params=STEP.params
        )
    x = observe(STEP, 20)
    found, truth = ps.fit(slow, GRID, x), ps.fit(STEP, GRID, x)
    assert found.log_likelihood == pytest.approx(truth.log_likelihood, abs=0.2)
    assert np.isnan(found.stderr["c"]) and found.stderr["a"] == pytest.approx(
        truth.stderr["a"], rel=0.01
    )


def test_a_kink_is_no_jump():
    sde = ps.SDE("where(x > c, -a*(x - c), 0)", params={"a": 6, "c": 0.1})
    found = ps.fit(sde, GRID, observe(sde, 300))
    assert abs(found.params["c"] - 0.1) < 4 * found.stderr["c"] < 0.2


def test_cells_and_components_without_noise():
    sde = ps.SDE(
        "[x[1], -a*x[0]]", "[c, 1]", diffusion="[0, v*s]", params={"a": 2, "v": 0.5, "c": 0.3}
    )
    found = ps.fit(sde.with_params(a=1), GRID, observe(sde))  # The cells at s = 0 tell a.
    assert found.params["a"] == pytest.approx(2, rel=1e-9) and found.stderr["a"] == 0
    with pytest.raises(ValueError, match=r"no noise on path 0.*indirect"):
        ps.fit(sde, GRID, observe(sde, scheme="diamond"))
    sde = ps.SDE("[x[1], -a*x[0]]", "[c, 1]", diffusion="[0, v]", params=sde.params)
    found = ps.fit(sde.with_params(a=0, v=1, c=5), GRID, observe(sde))
    assert found.params["c"] == pytest.approx(0.3) and found.stderr["c"] == 0
    assert all(abs(found.params[k] - sde.params[k]) < 4 * found.stderr[k] for k in "av")


@pytest.mark.parametrize("drift", ["a*b*x", "(a + b)*x"])
def test_parameters_that_act_together(drift):
    sde = ps.SDE(drift, diffusion="v", params={"a": 1, "b": 2, "v": 1})
    with pytest.warns(ps.AccuracyWarning, match="a and b cannot be told apart"):
        found = ps.fit(sde, GRID, observe(LINEAR))
    assert (
        found.stderr["a"] == np.inf and abs(found.params["v"] - 0.7) < 4 * found.stderr["v"] < 0.02
    )


def test_what_the_data_cannot_support_is_warned_of():
    with pytest.warns(ps.AccuracyWarning, match="0.4[0-9]* times the variance"):
        ps.fit(ps.SDE("a*x", params={"a": 0}), GRID, observe(LINEAR, 400))
    with pytest.warns(ps.AccuracyWarning, match="c is not determined"):
        ps.fit(ps.SDE("0.01*(x > c)", params={"c": 0}), GRID, observe(ps.SDE(0)))


def test_a_maximum_at_the_edge_of_the_domain_has_not_converged():
    """The data asks for a negative drift, and the search stops at a = 0, where L still rises."""
    with pytest.warns(ps.AccuracyWarning, match="The fit has not converged"):
        found = ps.fit(ps.SDE("sqrt(a)", params={"a": 1}), GRID, observe(ps.SDE(-3)))
    assert 0 <= found.params["a"] < 0.01


def test_bad_data_is_named():
    x = observe(LINEAR, 3).values
    spoilt = x.copy()
    spoilt[1, 2, 3] = np.inf
    other = ps.solve(LINEAR, sheet(ps.Grid(16, 2), 3))
    for values, words in [
        (spoilt, r"inf at index \(1, 2, 3\)"),
        (np.nan * x, "No cell"),
        (x[:, 1:], r"\(paths, 17, 17\)"),
        (np.stack([x, x], -1), "x0 of shape"),
        (other, "other nodes"),
    ]:
        with pytest.raises(ValueError, match=words):
            ps.fit(LINEAR, GRID, values)
    with pytest.raises(ValueError, match="nothing to fit"):
        ps.fit(ps.SDE("x"), GRID, x)
    with pytest.raises(TypeError, match="A Grid lies in"):
        ps.fit(ps.WaveEquation("a*u", params={"a": 1}), GRID, x)
    named = ps.solve(LINEAR, sheet(GRID, 3)).to_xarray().transpose("t", "path", "s")
    assert ps.fit(LINEAR, GRID, named).params == ps.fit(LINEAR, GRID, x).params


def coverage(sde, start, seeds):
    fits = [
        ps.fit(sde.with_params(**start), GRID, observe(sde, 100, seed)) for seed in range(seeds)
    ]
    ends = np.array([list(each.interval().values()) for each in fits])
    truth = np.array(list(sde.params.values()))
    return ((ends[..., 0] < truth) & (truth < ends[..., 1])).mean(axis=0), np.median(
        np.ptp(ends, axis=2), axis=0
    )


@pytest.mark.parametrize(
    ("sde", "start"),
    [
        (ps.SDE("-2*sign(x - c - d*s)", params={"c": 0.3, "d": -0.5}), {"c": 0, "d": 0}),
        (
            ps.SDE("a*(abs(x - c) < w)", params={"a": 6, "c": 0.5, "w": 0.1}),
            {"a": 1, "c": -1, "w": 0.5},
        ),
    ],
)
def test_change_points_that_act_together_are_searched_together(sde, start):
    covered, widths = coverage(sde, start, 8)
    assert (covered[-2:] >= 7 / 8).all() and (widths[-2:] < 0.1).all()


def test_a_change_point_that_also_acts_smoothly_widens_the_other_errors():
    sde = ps.SDE("-6*(x - c) + m - 0.3*sign(x - c)", params={"m": 0, "c": 0.3})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.AccuracyWarning)  # at times c is not determined at all
        assert (coverage(sde, {}, 30)[0] >= 0.8).all()  # 0.95 and 0.91 on 150 seeds


def test_change_points_that_cannot_be_told_apart():
    sde = ps.SDE("-2*sign(x - c - d)", params={"c": 0.3, "d": -0.1})
    with pytest.warns(ps.AccuracyWarning, match="c and d cannot be told apart"):
        ps.fit(sde, GRID, observe(sde, 100))
