import numpy as np
import pytest
from scipy import stats

import planesde as ps
from reference import UNEQUAL, sheet

SIGN = ps.SDE("-sign(x)", 0.3)


def corner(sde, noise):
    return ps.solve(sde, noise, at=(1, 1)).values


def test_convergence_against_direct_solves():
    noise = sheet(64, 200)
    study, finest = ps.studies.convergence(SIGN, noise, [4, 16, 64]), corner(SIGN, noise)
    coarse = np.array([corner(SIGN, noise.coarsen(k)) for k in (16, 4, 1)])
    np.testing.assert_allclose(study.errors, np.sqrt(((coarse - finest) ** 2).mean(axis=1)))
    np.testing.assert_allclose(study.weak_errors, (coarse**2 - finest**2).mean(axis=1))
    assert study.order == pytest.approx(np.log(study.errors[0] / study.errors[1]) / np.log(4))
    assert "±" in str(study) and "Strong order" in str(study)


def test_the_standard_error_of_the_order_is_its_spread():
    studies = [ps.studies.convergence(SIGN, sheet(32, 200, k), [2, 4, 8]) for k in range(100)]
    spread = np.std([each.order for each in studies])
    assert np.mean([each.order_stderr for each in studies]) == pytest.approx(spread, rel=0.2)


def test_an_exact_scheme_has_no_order():
    assert "No order" in str(ps.studies.convergence(ps.SDE(1), sheet(16, 9), [2, 4]))


def test_approximation_shows_the_theorem():
    sde, noise, eps = ps.SDE("sign(x - 0.5)"), sheet(256, 96), np.array([0.4, 0.2, 0.1, 0.05])
    study = ps.studies.approximation(sde, noise, eps)
    assert (study.errors[1:] < 0.6 * study.errors[:-1]).all()
    np.testing.assert_allclose(study.lipschitz, np.sqrt(2 / np.pi) / eps, rtol=1e-4)
    for bounded in (study.malliavin, study.flow):
        assert bounded[-1] == pytest.approx(bounded[-2], rel=0.1)

    smooth = sde.mollified(0.1)
    assert study.errors[2] ** 2 == pytest.approx(
        ((corner(smooth, noise) - corner(sde, noise)) ** 2).mean()
    )
    assert study.malliavin[2] == pytest.approx(
        (ps.malliavin(smooth, noise).values ** 2).mean(axis=0).max()
    )
    assert study.flow[2] == pytest.approx(
        (ps.flow_derivative(smooth, noise, at=(1, 1)).values ** 2).mean()
    )


def test_regularity_against_the_double_sum():
    sde, noise = ps.SDE("[-sign(x[1]), x[0]]", [0, 0]), sheet(ps.Grid((8, 10), (1, 2)), 3, dim=2)
    study, d = ps.studies.regularity(sde, noise, beta=0.1), ps.malliavin(sde, noise)
    q = np.stack(np.meshgrid(d.s, d.t, indexing="ij"), -1).reshape(80, 2)
    flat = d.values.reshape(3, 80, 4)
    distance = np.linalg.norm(q[:, None] - q, axis=-1) + np.diag(np.full(80, np.inf))
    integrals = (((flat[:, :, None] - flat[:, None]) ** 2).sum(-1) / distance**2.2).sum(
        (1, 2)
    ) / 1600
    assert (study.integral, study.integral_stderr) == pytest.approx(
        (integrals.mean(), stats.sem(integrals))
    )


def test_regularity_exponents():
    """D X is Lipschitz for a linear drift, and as rough as the sheet for sigma = x."""
    assert ps.studies.regularity(ps.SDE("x"), sheet(128, 2)).exponent == pytest.approx(2, abs=0.05)
    rough = ps.studies.regularity(ps.SDE(0, 1, diffusion="x/2"), sheet(128, 100))
    assert rough.exponent == pytest.approx(1, abs=0.05)
    assert "No exponent" in str(ps.studies.regularity(ps.SDE(0), sheet(8, 2)))


def test_flow_of_a_linear_equation():
    noise, starts = sheet(16, 50), np.linspace(-1, 2, 301)
    study = ps.studies.flow(ps.SDE("x"), noise, starts)
    offset, slope = corner(ps.SDE("x"), noise), corner(ps.SDE("x", 1, diffusion=0), noise)[0]
    np.testing.assert_allclose(study.values, offset[:12, None] + slope * starts, atol=1e-12)
    squared = 3 * (offset**2).mean() + 3 * slope * offset.mean() + 3 * slope**2 + 3 * slope**2
    assert study.norm**2 == pytest.approx(squared, rel=1e-4)


def test_flow_along_a_line_in_the_plane():
    study = ps.studies.flow(
        ps.SDE(0, [0, 0], diffusion=0), sheet(2, 2, dim=2), np.linspace([0, 0], [3, 4], 201)
    )
    assert study.norm**2 == pytest.approx(125 / 3 + 5, rel=1e-4)


def test_small_noise_selects_the_extreme_solutions():
    """Without noise, 0 and ±(st)²/16 all solve it."""
    study = ps.studies.small_noise(ps.SDE("sign(x)*sqrt(abs(x))"), sheet(256, 400), [0.1, 1e-6])
    assert study.unperturbed == 0
    assert (study.lower, study.upper) == pytest.approx((-1 / 16, 1 / 16), rel=0.07)
    loud, faint = (np.abs(np.abs(study.values) - 1 / 16) < 0.015).mean(axis=0)
    assert loud < 0.2 and faint > 0.65
    assert (study.values[:, 1] > 0).mean() == pytest.approx(0.5, abs=0.1)
    assert "near upper" in str(study)
    steep = ps.studies.small_noise(ps.SDE("100*x"), sheet(64, 9), [0.1])
    assert steep.lower == steep.upper


def test_small_noise_never_claims_uniqueness():
    """0 and ±(st / 100)¹⁰ solve the first, but the scheme is too slow to leave 0."""
    slow = ps.studies.small_noise(ps.SDE("sign(x)*abs(x)^0.9"), sheet(64, 9), [1e-6])
    assert "may still have other solutions" in str(slow)
    skew = ps.SDE("[sign(x[0] - x[1]), 0]", [0, 0])
    found = ps.studies.small_noise(skew, sheet(64, 9, dim=2), [1e-6])
    assert (found.lower, found.upper) == pytest.approx((-1, 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ps.studies.convergence(SIGN, sheet(16), [3]), r"choose cells from \[1, 2, 4, 8\]"),
        (lambda: ps.studies.convergence(SIGN, sheet(16), [32]), "finest grid"),
        (lambda: ps.studies.approximation(SIGN, sheet(16), []), "at least 1"),
        (lambda: ps.studies.approximation(SIGN, sheet(16), [-1]), "above zero"),
        (lambda: ps.studies.regularity(SIGN, sheet(UNEQUAL)), "equal steps"),
        (lambda: ps.studies.flow(SIGN, sheet(4), [0]), "two or more"),
        (lambda: ps.studies.flow(SIGN, sheet(4), [0, 2, 1]), "in order"),
        (lambda: ps.studies.small_noise(SIGN, sheet(4), [-1]), "negative"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
