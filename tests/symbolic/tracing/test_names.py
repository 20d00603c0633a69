"""Any name that `params` accepts can be used."""

import pytest

import planesde as ps

MICRO, MU = "\u00b5", "\u03bc"


@pytest.mark.parametrize("name", ["θ1", "σ_x", "Δt", "θ\u0302", "速度", "π2", "ℓ", MICRO])
def test_in_a_formula_and_in_a_function(name):
    scope = {}
    exec(f"b = lambda s, t, x, {name}: -{name} * x**2; k = dict({name}=3)", scope)
    for drift in (f"-{name}*x²", scope["b"]):
        sde = ps.SDE(drift, params={name: 2})
        assert sde.drift(0, 0, 1.0) == -2
        assert sde.with_params(**scope["k"]).params == {name: 3}
        assert sde.with_params(**scope["k"]).drift(0, 0, 1.0) == -3


def test_the_two_letters_mu_are_one():
    assert ps.SDE(f"{MICRO}*x", params={MU: 2}).with_params(**{MU: 3}).drift(0, 0, 1.0) == 3


def test_names_that_python_cannot_tell_apart():
    params = {"ϕ": 2, "φ": 3}
    assert ps.SDE("ϕ + 10*φ", params=params).drift(0, 0, 0.0) == 32
    with pytest.warns(ps.AccuracyWarning, match="as one name"):
        ps.SDE(lambda s, t, x, φ: φ, params=params)
