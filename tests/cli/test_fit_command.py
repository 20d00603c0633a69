import json
import pathlib

import numpy as np
import pytest
from click.testing import CliRunner

import planesde as ps
from planesde._cli.main import main

WHEAT = pathlib.Path(__file__).parents[2] / "examples/wheat.csv"
MODEL = "--drift -a*b*(x-mu) --diffusion k --damping a,b"
MODEL += " --param a=1 --param b=1 --param mu=4 --param k=1"


def run(file, options):
    return CliRunner().invoke(main, ["fit", str(file), *options.split()])


def test_it_gives_the_fit_of_the_library(tmp_path):
    files = f"--plot {tmp_path}/a.png --output {tmp_path}/a.npz"
    done = run(
        WHEAT,
        f"--s ROW --t col --value grain {MODEL} --fixed mu --bounds b=:0.6 --seed 1 --json {files}",
    )
    assert done.exit_code == 0, done.output
    sde = ps.SDE(
        "-a*b*(x-mu)", diffusion="k", damping=("a", "b"), params={"a": 1, "b": 1, "mu": 4, "k": 1}
    )
    field = ps.read_table(WHEAT, s="row", t="col")
    right = ps.fit(sde, field, method="indirect", fixed="mu", bounds={"b": (None, 0.6)}, seed=1)
    printed = json.loads(done.stdout)
    assert (printed["params"], printed["stderr"]) == (right.params, right.stderr)
    assert right.params["b"] == 0.6 and (tmp_path / "a.png").stat().st_size > 10_000
    np.testing.assert_array_equal(ps.load(tmp_path / "a.npz").residuals, right.residuals)


@pytest.mark.parametrize("size", ["", "0.05"])
def test_a_wave_with_errors(size, tmp_path):
    wave = ps.WaveEquation("-2*u", diffusion=0.8)
    solution = ps.solve_wave(wave, interval=(0, 4), t_end=4, cells=32, boundary="dirichlet", seed=1)
    u = solution.values[0] + 0.05 * np.random.default_rng(1).standard_normal((33, 33))
    rows = np.reshape([*np.meshgrid(solution.t, solution.x, indexing="ij"), u], (3, -1)).T
    np.savetxt(tmp_path / "u.csv", rows, delimiter=",", header="time,place,u", comments="")
    model = "--drift -m*u --diffusion k --param m=1 --param k=1"
    done = run(
        tmp_path / "u.csv", f"--t time --x place {model} --measurement-error {size} --seed 1 --json"
    )
    printed = json.loads(done.stdout)
    assert abs(printed["params"]["k"] - 0.8) < 3.5 * printed["stderr"]["k"] < 0.5
    assert printed["measurement_error"] == pytest.approx(0.05, rel=0.2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--s row --t col --drift 0", "--param a=1"),
        (f"--s rows --t col {MODEL}", "rows"),
        (f"--s row --t col {MODEL} --bounds a=3", "a=0:5"),
        (f"--s row --t col {MODEL} --speed 2", "belongs to a wave"),
    ],
)
def test_bad_options_are_named(options, words):
    done = run(WHEAT, options)
    assert done.exit_code != 0 and words in done.output and "Traceback" not in done.output
