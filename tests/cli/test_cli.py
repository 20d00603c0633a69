import json
import shlex

import numpy as np
import pytest
from click.testing import CliRunner

import planesde as ps
from planesde._cli.main import main
from reference import sheet

PROBLEM = '--drift "-sign(x)" --x0 0.3 --cells 32 --paths 50 --seed 1'
SIGN, NOISE = ps.SDE("-sign(x)", 0.3), sheet(32, 50)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, status=0):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def is_png(name):
    with open(name, "rb") as file:
        return file.read(4) == b"\x89PNG"


def test_solve():
    expected = ps.expectation(SIGN, NOISE, "x")
    assert f"E X(1, 1) = {expected} " in run(f"solve {PROBLEM} --plot out.png").stdout
    assert is_png("out.png")
    data = json.loads(run(f"solve {PROBLEM} --json --output x.npz --plot out.png").stdout)
    assert (data["mean"], data["stderr"], data["seed"]) == (expected.mean, expected.stderr, 1)
    assert np.array_equal(ps.load("x.npz"), ps.solve(SIGN, NOISE, at=(1, 1)))
    run(f"solve {PROBLEM} --output x.npz --full --method picard")
    assert np.array_equal(ps.load("x.npz"), ps.solve(SIGN, NOISE))


def test_vectors_rectangles_and_fractional_noise():
    line = "solve --drift [x[1],−x[0]] --x0 −1,2 --cells 4,6 --size 2,3"
    line += " --at 1,0.5 --hurst 0.3 --paths 1e1"
    data = json.loads(run(f"{line} --json").stdout)
    noise = ps.FractionalSheet(ps.Grid((4, 6), (2, 3)), 0.3, 10, dim=2, seed=data["seed"])
    assert (
        data["mean"]
        == ps.expectation(ps.SDE("[x[1], -x[0]]", [-1, 2]), noise, "x", at=(1, 0.5)).mean.tolist()
    )


def test_json_is_strict():
    assert '"stderr": null' in run("solve --drift 0 --cells 2 --paths 1 --json").stdout


def test_malliavin():
    data = json.loads(run(f"malliavin {PROBLEM} --json --output d.npz").stdout)
    assert data["mean"] == pytest.approx(ps.malliavin_covariance(SIGN, NOISE).values.mean())
    assert np.array_equal(ps.load("d.npz"), ps.malliavin(SIGN, NOISE[0]))
    data = json.loads(run(f"malliavin {PROBLEM} --source 0.5,0.25 --json --plot d.png").stdout)
    assert data["mean"] == pytest.approx(ps.malliavin(SIGN, NOISE).values[:, 16, 8].mean())
    text = run(f"malliavin {PROBLEM} --method series --terms 4 --plot d.png").stdout
    assert "eps=grid" in text and "4 terms" in text and is_png("d.png")


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    "study",
    [
        "convergence",
        "approximation --eps 0.4,0.2",
        "regularity",
        "flow --starts -1,0,1",
        "small_noise",
        "small-noise --levels 0.1",
    ],
)
def test_studies(study):
    text = run(f"study {study} {PROBLEM} --plot s.png --output s.npz").stdout
    assert str(ps.load("s.npz")) in text and "±" in text and is_png("s.png")
    assert json.loads(run(f"study {study} {PROBLEM} --json").stdout)["seed"] == 1


@pytest.mark.filterwarnings("default")
def test_a_warning_is_a_sentence():
    assert run("solve --drift -400*x --cells 8").stderr.startswith("Warning: This grid")


def test_rectangles_wave_and_info():
    assert run("rectangles 2 1 3 --plot r.png").stdout.strip() == str(
        ps.rectangles.select([2, 1, 3])
    )
    assert json.loads(run("rectangles 3 1 2 --json").stdout)["terms"] == [
        [[3, 1, 2], 1],
        [[3, 2, 1], -1],
    ]
    line = (
        "wave --u0 sin(pi*x) --diffusion 0 --interval 0,1 --boundary dirichlet --cells 8 --paths 2"
    )
    assert json.loads(run(f"{line} --json --plot w.png --output w.npz").stdout)[
        "mean"
    ] == pytest.approx(-1)
    assert is_png("r.png") and is_png("w.png") and ps.load("w.npz").shape == (1, 9, 9)
    assert ps.info()["isa"] in run("info").stdout


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("solve --drift 2x", 1, "lacks an operator"),
        ("solve --drift x --cells 0", 1, "at least 1"),
        ("solve --drift x --cells many", 2, "not numbers"),
        ("solve --drift exp(x) --x0 9 --cells 8", 1, "not finite on path 0"),
        ("solve --drift x --plot missing/out.png", 2, "does not exist"),
        ("solve --drift x --plot out.doc", 2, ".png"),
        ("study flow --drift x --eps 0.1", 2, "belongs to the study approximation"),
        ("rectangles 1 1", 1, "permutation"),
    ],
)
def test_errors_are_sentences(line, status, message):
    result = run(line, status)
    assert message in result.stderr and not result.stdout


@pytest.mark.parametrize(
    "option",
    [
        "--cells 1,024",
        "--paths 1,000",
        "--paths 2,500",
        "--x0 0,05",
        "--diffusion 1,000",
        "--mollify 0,1",
        "--size 1,05",
        "--seed 1,234",
    ],
)
def test_a_comma_inside_a_number_is_refused(option):
    message = run(f"solve --drift 0 {option}", 2).stderr
    assert option.split()[0] in message and "Write 1" in message


@pytest.mark.filterwarnings("default")
def test_a_lopsided_pair_is_questioned():
    assert "read as 1 × 500" in run("solve --drift 0 --paths 2 --cells 1,500").stderr
    for cells in ("1x500", "'1, 500'", "64,128"):
        assert not run(f"solve --drift 0 --paths 2 --cells {cells}").stderr


@pytest.mark.filterwarnings("ignore:This estimate is mostly error of the grid")
@pytest.mark.parametrize("command", ["solve", "malliavin", "study flow"])
def test_the_problem_is_printed(command):
    line = f"{command} --drift -x --x0 0,5 --diffusion [0],[1] --cells 2,4 --size 1,5 --seed 3"
    text, data = run(line).stdout, json.loads(run(f"{line} --json").stdout)
    assert text.splitlines()[:3] == [
        "Equation: drift = -x, x0 = [0,5], diffusion = [[0],[1]]",
        "Grid:     2 × 4 cells on [0, 1] × [0, 5]",
        "Noise:    Brownian sheet, 1000 paths, seed 3",
    ]
    assert all(words in text for words in data["problem"].values())


def test_numbers_may_be_formulas():
    line = "wave --u0 sin(x) --diffusion 0 --interval 0,2*pi --t-end 2*pi --speed 1/2 --cells 2^3"
    text = run(f"{line} --boundary periodic --paths 1+1 --threads 2/2 --seed {2**80 + 1}").stdout
    assert "8 cells on [0, 6.283185307], periodic boundary, 4 steps up to t = 6.283185307" in text
    assert f"2 paths, seed {2**80 + 1}" in text
    line = "solve --drift sign(x) --cells 3 --size '(max(1, 3), pi)' --at 1,pi/3 --mollify 1/8"
    data = json.loads(run(f"{line} --json").stdout)
    assert data["at"] == [1, np.pi / 3] and data["equation"]["eps"] == 0.125
    assert "Give its digits" in run("solve --drift 0 --seed 3^50", 2).stderr
    assert "must be finite" in run("solve --drift 0 --size 1/0", 1).stderr


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("solve --drift 0 --paths 1e14", "fewer --paths"),
        ("solve --drift 0 --cells 1e6 --method picard", "another --method than picard"),
        ("wave --paths 1e14", "an earlier --t-end"),
    ],
)
def test_advice_on_memory_names_options(line, advice):
    message = run(line, 1).stderr
    assert "are free" in message and advice in message
    assert "sheet[" not in message and "at=" not in message


def test_estimate(tmp_path):
    line = f"estimate --drift -2*x --x0 1 --f x,x>0 --tol 2e-3 --seed 1 --output {tmp_path}/e.npz"
    data = json.loads(run(f"{line} --json").stdout)
    assert data["mean"] == pytest.approx([-0.196548, 0.38516], abs=5e-3)
    assert ps.load(tmp_path / "e.npz").mean.tolist() == data["mean"]
    assert "Domain:   size = (1, 1), at = (1, 1)" in run(line).stdout

    wave = "estimate --drift -u --interval -1,1 --t-end sqrt(2) --f u^2 --tol 1e-3 --seed 1"
    assert json.loads(run(f"{wave} --json").stdout)["mean"] == pytest.approx(0.362991, abs=3e-3)
    assert "--x0 belongs to the plane" in run(f"{wave} --x0 1", 2).stderr
    assert "--u0 belongs to a wave" in run(f"{line} --u0 1", 2).stderr


SQUARES = 'estimate --drift -x --f "x^2,1e4*x^2" --seed 1'


def test_estimate_draws_its_convergence_and_needs_a_target():
    assert "auto, tol = 100\n" in run(f"{SQUARES} --tol 100 --plot levels.png").stdout
    assert is_png("levels.png")
    assert "at least one of --tol, --rtol and --seconds" in run(SQUARES, 2).stderr
    assert "bias_stderr" in json.loads(run(f"{SQUARES} --tol 100 --json").stdout)


@pytest.mark.parametrize(
    ("options", "targets", "words"),
    [
        ("--rtol 1e-2", {"rtol": 0.01}, "rtol = 0.01"),
        ("--tol 0.01,100", {"tol": [0.01, 100]}, "tol = (0.01, 100)"),
        ("--tol 0.02 --rtol 1/100", {"tol": 0.02, "rtol": 0.01}, "tol = 0.02, rtol = 0.01"),
    ],
)
def test_estimate_takes_the_tolerances_of_multilevel(options, targets, words):
    expected = ps.multilevel(ps.SDE("-x"), "[x^2, 1e4*x^2]", seed=1, **targets)
    found = json.loads(run(f"{SQUARES} {options} --json --output e.npz").stdout)
    assert found["mean"] == expected.mean.tolist() == ps.load("e.npz").mean.tolist()
    assert found["problem"]["method"] == f"multilevel, auto, {words}"


def test_estimate_takes_a_budget_in_seconds():
    found = json.loads(run('estimate --drift 0 --f "x^2" --seed 1 --seconds 0.5 --json').stdout)
    assert found["seconds"] == 0.5 and found["mean"] == pytest.approx(1, abs=0.05)


def test_the_grid_error_is_printed_where_it_matters():
    line = "solve --drift -2*x --x0 1 --cells 32 --paths 50000 --seed 1"
    assert "(grid error about 0.03" in run(line).stdout
    assert "grid error" not in run(f"{line} --scheme diamond").stdout


def test_parameters():
    line = 'solve --drift "-a*sign(x)" --x0 c --param a=1 --param c=3/10'
    line += " --cells 32 --paths 50 --seed 1"
    found = json.loads(run(line + " --json").stdout)
    assert found["mean"] == pytest.approx(ps.solve(SIGN, NOISE, at=(1, 1)).values.mean())
    assert "params = (a = 1, c = 0.3)" in run(line).stdout
    slope = run('estimate --drift "a*x" --param a=-1 --f "x^2" --wrt a --tol 3e-3 --seed 1 --json')
    assert json.loads(slope.stdout)["mean"] == pytest.approx(0.253615, abs=0.01)
    assert "E u" in run('wave --drift "-m*u" --param m=2 --cells 16 --paths 99 --seed 1').stdout
    for bad in ("a", "a=1,b=2", "a=1 --param a=2"):
        assert "name each one once" in run(f"solve --drift a --param {bad}", 2).output


def test_waves_take_damping_colour_systems_and_times():
    line = 'wave --drift "u[1],-u[0]" --u0 x,0 --damping "1 + x^2" --boundary twisted --cells 8'
    line += ' --covariance "exp(-abs(x - y))" --paths 40 --seed 1 --times 0.5,1 --energy "u[0]^2"'
    found = json.loads(run(line + " --json --full --output u.npz --plot u.png").stdout)
    wave = ps.WaveEquation("[u[1], -u[0]]", u0="[x, 0]", damping="1 + x^2")
    lattice = {"interval": (-1, 1), "t_end": 1, "cells": 8, "boundary": "twisted", "paths": 40}
    u = ps.solve_wave(wave, **lattice, seed=1, covariance="exp(-abs(x - y))", times=[0.5, 1])
    assert np.array_equal(ps.load("u.npz"), u) and is_png("u.png")
    assert found["energy"]["mean"] == pytest.approx(u.energy("u[0]^2")[:, 1].mean())


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ('--drift "-25*x" --damping 5,5 --f "100*x^2"', 1),
        ('--drift 0 --f "u^2" --interval 0,1 --t-end 2 --damping 1', 0.336),
        ('--drift 0 --f "u^2" --interval 0,1 --t-end 1 --hurst 0.75', 4**0.75 / 10),
        ('--drift 0 --f "u^2" --interval 0,1 --t-end 1 --boundary neumann --at 1,0', 0.5),
    ],
)
def test_estimates_with_damping_colour_and_reflection(options, truth):
    found = json.loads(run(f"estimate {options} --tol 5e-3 --seed 1 --json").stdout)
    assert found["mean"] == pytest.approx(truth, abs=0.015)
