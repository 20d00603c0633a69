"""A user's names and labels stay text, wherever they go."""

import json
import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from click.testing import CliRunner

import planesde as ps
from planesde._cli.main import main
from reference import sheet


def test_a_parameter_called_info_in_json():
    words = "solve --drift=-info*x --param info=2 --cells 4 --paths 8 --seed 1 --json"
    printed = json.loads(CliRunner().invoke(main, words.split()).stdout)
    assert printed["equation"]["params"] == {"info": 2} and printed["seed"] == 1


@pytest.mark.parametrize("text", ["+".join(f"sin({k}*x)" for k in range(60)), "σ", "s", "path"])
def test_any_name_goes_to_netcdf(text, tmp_path):
    field = ps.Field(np.ones((1, 2)), ("path", "s"), {"s": np.arange(2.0)}, text, None, {})
    array = field.to_xarray()
    assert 0 < len(array.name) < 256 and array.name not in array.dims
    assert array.attrs["long_name"] == text
    array.to_netcdf(tmp_path / "a.nc", engine="scipy")


def test_dollars_in_a_label_are_no_mathematics():
    def payoff(x):
        return math.gamma(2 + abs(x))

    payoff.__name__ = "call_$5_to_$10"
    ax = ps.sample(ps.SDE("-x"), sheet(4, 32), payoff).plot()
    ax.figure.draw_without_rendering()
    assert r"call_\$5_to_\$10" in ax.get_xlabel()


def test_a_notebook_shows_a_player_and_no_still():
    u = ps.solve_wave(ps.WaveEquation(), interval=(0, 1), t_end=0.5, cells=4, seed=1)
    before = plt.get_fignums()
    assert u.animate()._repr_html_().count("data:image/png") == len(u.t)
    assert plt.get_fignums() == before
    figure, ax = plt.subplots()
    assert u.animate(ax)._repr_html_() and plt.fignum_exists(figure.number)
