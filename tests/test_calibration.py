"""A quick part of `make calibrate`, and the scoring that it rests on."""

import warnings

import numpy as np
import pytest

import planesde as ps
from calibrate import main, score_family
from families import FAMILIES
from families.goursat import Goursat
from families.modes import String
from families.problem import Problem
from scores import TARGETS, Score, misses
from trials import Fixed, Multilevel, judge, pose, trial

BY_NAME = {family.__name__: family for family in FAMILIES["fixed"]}

# These take a fraction of a second a run.
QUICK = {
    "multilevel": """
        power call_payoff rare_event exponential_moment several_points spiral twisted_ramp
        steps_in_data step_in_forcing step_in_damping wave_step_in_data wave_step_in_velocity
        state_dependent_noise relay sign_equilibrium liouville window_integral drawdown
        bismut_in_data pathwise_in_parameters
        """,
    "fixed": """
        power band rare_event stiff_drift ornstein_uhlenbeck periodic_mode dirichlet_pluck
        neumann_tail steps_in_data step_in_diffusion wave_step_in_sources liouville window_integral
        kolmogorov likelihood_ratio density moments wave_moments
        """,
}


@pytest.mark.parametrize("function", QUICK)
def test_the_error_bars_hold_on_drawn_problems(function):
    """So few runs can show only gross faults, so not one may be wrong or lost."""
    scores, notes = {}, []
    for name in QUICK[function].split():
        scores[name], faults = score_family(function, BY_NAME[name], 0, [0], seconds=5)
        notes += faults
    total = sum(scores.values(), Score())
    assert (total.wrong, total.lost) == (0, 0), "\n".join(notes)
    assert misses(scores, TARGETS[function]) == [], "\n".join(notes)


def test_every_family_poses_a_problem_with_a_finite_answer():
    assert len(BY_NAME) == len(FAMILIES["fixed"]) >= 25
    for family in FAMILIES["fixed"]:
        problem, call = pose("fixed", family, 0, 0)
        assert np.isfinite(problem.exact).all(), family
        assert problem.quantity != "mean" or problem.scale > 0, family
        call.noise(problem)


def test_a_problem_depends_on_its_seed_and_its_number():
    def exact(seed, number):
        return pose("multilevel", BY_NAME["power"], seed, number)[0].exact

    assert exact(0, 1) == exact(0, 1)
    assert len({exact(0, 0), exact(0, 1), exact(1, 0)}) == 3


def test_the_linear_laws_agree_with_closed_forms():
    assert Goursat(0, 0.3, 2, (2, 8)).law() == pytest.approx((0.3, 8))
    # Until a reflection arrives, the variance of a free wave is σ² t² / 4c.
    for boundary in ("periodic", "dirichlet", "neumann"):
        string = String(boundary, length=3, speed=2, mass=1e-6, damping=0, sigma=3, t_end=0.5)
        assert string.sd(0.5, 1.2) ** 2 == pytest.approx(9 / 32, rel=1e-4)


def test_an_answer_is_judged_by_its_tolerance_or_else_by_its_interval():
    found, half_width, exact = np.array([1.0, 2.2]), np.array([0.1, 0.1]), [1, 2]
    loose, tight, fixed = (judge(found, half_width, exact, tol) for tol in (0.1, 0.05, None))
    assert (loose.wrong, tight.wrong, fixed.wrong) == (0, 1, 1)
    assert (loose.covered, loose.squares) == pytest.approx((0.5, 2))
    assert judge(np.nan, 0.1, 1, 0.1).wrong == 1


def test_a_warning_loses_a_run_of_multilevel_alone(monkeypatch):
    def answer(call, problem):
        warnings.warn("a doubt", ps.AccuracyWarning, stacklevel=1)
        return 5.0, 0.1

    problem = Problem(ps.SDE(0), {"size": (1, 1)}, "x", 0)
    for call, lost in (Multilevel(0.1, 0), 1), (Fixed(32, None, False, 0), 0):
        monkeypatch.setattr(type(call), "answer", answer)
        score, account = trial(problem, call, seconds=10)
        assert (score.warned, score.lost, score.wrong) == (1, lost, 0)
        assert "a doubt" in account


def test_a_target_is_missed_only_beyond_chance():
    def missed(**counts):
        score = Score(**{"runs": 1000, "silent": 1000, "covered": 950} | counts)
        return misses({"power": score}, TARGETS["multilevel"])

    assert missed(wrong=8, lost=15, covered=905) == []
    assert missed(wrong=20) == ["20 of 1000 wrong, against a target of 0.5%"]
    assert len(missed(lost=30)) == len(missed(covered=880)) == 1
    assert "in power" in missed(covered=700)[1]


def test_the_command_fails_when_runs_are_lost(capsys):
    arguments = "--function fixed --only coloured_noise --draws 1 --seconds 0.01 --verbose"
    with pytest.raises(SystemExit, match="fixed: 1 of 1 lost"):
        main(arguments.split())
    printed = capsys.readouterr().out
    assert "| `coloured_noise` | 1 | 0 | 1 | 0 |" in printed
    assert "--only coloured_noise --seed 0 --draw 0" in printed
