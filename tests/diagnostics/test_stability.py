"""The criteria of stability, against their closed forms and against what the schemes do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import planesde as ps
from planesde._api.models import model_of
from planesde._base.run import Run
from planesde._diagnostics.stability import check_stability, damping_stiffness, instability


def plane(sde, cells=16, scheme=None):
    return model_of(sde, ps.BrownianSheet(ps.Grid(cells), dim=sde.noise_dim, seed=1), scheme)


def wave(equation):
    noise = ps.WaveNoise(interval=(0, 1), t_end=4, cells=16, boundary="periodic", seed=1)
    return model_of(equation, noise)


def at_start(model):
    return instability(model, model.data.start)


def solution(model):
    nodes = model.lattice.nodes.everything()
    return model.sweeps.values_at(model.solution(), nodes, ())(model.noise, Run(1))[0]


@pytest.mark.parametrize(("scheme", "expected"), [("euler", 40 / 16), ("diamond", 40 / 16**2 / 4)])
def test_a_linear_drift_has_its_closed_form(scheme, expected):
    assert_allclose(at_start(plane(ps.SDE("-40*x"), scheme=scheme)), expected)


def test_a_system_is_judged_by_its_most_restoring_eigenvalue():
    sde = ps.SDE("[-30*x[0] + 5*x[1], 20*x[0] - 30*x[1]]", [0, 0])  # They are -20 and -40.
    assert_allclose(at_start(plane(sde)), 40 / 16)


@pytest.mark.parametrize("drift", ["0", "400*x", "-10*x", "-400*sign(x)"])
def test_growth_a_weak_force_and_a_jump_are_stable(drift):
    assert at_start(plane(ps.SDE(drift))) == 0


def test_the_drift_is_linearised_where_the_solution_goes():
    model = plane(ps.SDE("-x^3"), scheme="diamond")
    assert check_stability(model, np.array([1.0])) == []
    (finding,) = check_stability(model, np.array([30.0]))
    assert "too coarse for the drift" in finding.message


@pytest.mark.parametrize("share", [0.9, 1.1])
def test_a_wave_explodes_just_where_the_criterion_passes_one(share):
    stiffness = share * 1000 / at_start(wave(ps.WaveEquation("-1000*u")))
    model = wave(ps.WaveEquation(f"-{stiffness}*u"))
    assert_allclose(at_start(model), share)
    assert (np.abs(solution(model)).max() > 1e3) == (share > 1)


def test_the_advice_names_enough_cells():
    sde = ps.SDE("-48*x")
    (finding,) = check_stability(plane(sde), np.zeros(1))
    assert "over 3 times as many" in finding.message
    assert check_stability(plane(sde, 49), np.zeros(1)) == []


def test_the_stiffness_of_a_damping_falls_with_the_square_of_the_step():
    sde = ps.SDE(0, damping=(512, 0))
    assert_allclose([damping_stiffness(plane(sde, cells)) for cells in (16, 32)], [2, 0.5])
    (finding,) = check_stability(plane(sde), np.zeros(1))
    assert "too coarse for the damping" in finding.message


def test_only_a_velocity_excites_the_stiff_mode_of_a_wave():
    assert damping_stiffness(wave(ps.WaveEquation(damping=1e5))) == 0
    assert damping_stiffness(wave(ps.WaveEquation(damping=1e5, v0=1e5))) > 1
