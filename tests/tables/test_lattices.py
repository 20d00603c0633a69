"""Coordinates, paths, components, and the Field that holds them."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import planesde as ps


def long_table(values, **axes):
    index = pd.MultiIndex.from_product(axes.values(), names=list(axes))
    frame = pd.DataFrame({"u": np.ravel(values)}, index).reset_index()
    return frame.sample(frac=1, random_state=1)


def test_the_plane_counts_from_its_first_row_and_column():
    values = np.arange(12.0).reshape(3, 4)
    frame = long_table(values, a=[-2, 0, 5], b=[1000.1, 1000.2, 1000.3, 1000.4])
    field = ps.read_table(frame, s="a", t="b")
    assert (field.dims, field.name, field.info) == (("s", "t"), "u", {"origin": (-2, 1000.1)})
    assert field.grid == ps.Grid.from_nodes([0, 2, 7], np.linspace(0, 0.3, 4))
    assert_array_equal(field.s, [0, 2, 7])
    assert_array_equal(field.values, values)
    assert_array_equal(ps.read_table(frame.set_index(["b", "a"]), s="a", t="b").values, values)


@pytest.mark.parametrize("axes", ["st", "tx"])
def test_paths_and_components_plot_save_and_convert(read, tmp_path, axes):
    values = np.arange(18.0).reshape(3, 2, 3)
    values[1, 0, 1] = np.nan
    frame = long_table(values, run=["run 2", "run 10", "NA"], a=[5, 6], b=[-1, 0, 3])
    frame["v"] = -frame.u
    names = dict(zip(axes, "ab", strict=True), path="run", value=["v", "u"])
    for field in ps.read_table(frame, **names), read(frame.to_csv(), **names):
        assert field.dims == ("path", *axes, "component")
        assert field.info["path_labels"] == ("NA", "run 2", "run 10")
        assert_array_equal(field.values, np.stack([-values, values], -1)[[2, 0, 1]])
        field.plot(path=2, component=1).figure.canvas.draw()
        field.save(tmp_path / "field.npz")
        loaded = ps.load(tmp_path / "field.npz")
        assert (loaded.info, loaded.grid) == (field.info, field.grid)
        assert_array_equal(loaded.to_xarray(), field.values)


def test_a_wave_keeps_its_coordinates():
    field = ps.read_table(long_table(range(4), t=[5, 6], T=[-1, 3]), t="t", x="T", value=["u"])
    assert (field.grid, field.shape) == (None, (2, 2, 1))
    assert (field.t.tolist(), field.x.tolist()) == ([5, 6], [-1, 3])


@pytest.mark.parametrize(
    ("exact", "rounded"),
    [
        ([0, 0.1, 0.3], [0.1 + 0.2 - 0.3, 0.1, 0.1 + 0.2]),
        ([0, 0.1, 0.3], np.float32([-0.0, 0.1, 0.3])),
        (np.arange(1, 5001) / 10, np.cumsum(np.full(5000, 0.1))),
        (5e6 + np.arange(3) / 2, np.nextafter(5e6 + np.arange(3) / 2, 0)),
    ],
)
def test_coordinates_that_differ_by_rounding_are_one(exact, rounded):
    frame = pd.DataFrame({"t": np.repeat([0, 1], len(exact)), "x": np.r_[rounded, exact], "u": 1})
    field = ps.read_table(frame, t="t", x="x")
    assert_array_equal(field.x, exact)
    assert_array_equal(field.values, np.ones((2, len(exact))))


@pytest.mark.parametrize("nodes", [1.7e9 + np.arange(5) * 1e-5, np.logspace(-20, 0, 21)])
def test_fine_steps_stay_apart(nodes):
    frame = long_table(np.ones(2 * len(nodes)), t=[0, 1], x=nodes)
    assert_array_equal(ps.read_table(frame, t="t", x="x").x, nodes)


@pytest.mark.parametrize("points", [3, 200_000])
def test_scattered_points_are_refused(points):
    frame = pd.DataFrame(np.random.default_rng(1).random((points, 3)))
    with pytest.raises(ValueError, match="no lattice"):
        ps.read_table(frame, s=0, t=1)
    with pytest.raises(ValueError, match=r"no lattice|too sparse"):
        ps.read_table(pd.concat([frame.assign(p=1), frame.assign(p=2)]), s=0, t=1, path="p")


def test_an_enormous_sparse_lattice_is_refused():
    k = np.arange(300_000)
    with pytest.raises(ValueError, match="too sparse"):
        ps.read_table(pd.DataFrame({"s": k // 3, "t": k % 100_000, "u": 1}), s="s", t="t")


def test_a_frame_may_hold_text_and_nullable_numbers():
    frame = pd.DataFrame({"t": 0, "x": ["1", " 2", "3"], "u": pd.array([1, None, 3], "Int64")})
    assert_array_equal(ps.read_table(frame, t="t", x="x").values, [[1, np.nan, 3]])
    with pytest.raises(ValueError, match="index 1, column 'u', 'lost' is not a number"):
        ps.read_table(frame.assign(u=[1.5, "lost", None]), t="t", x="x")
    with pytest.raises(ValueError, match=r"column 't', .* is not a number"):
        ps.read_table(frame.assign(t=pd.Timestamp("2020-01-01")), t="t", x="x")


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"s": "a"}, "s= and t="),
        ({"value": "u"}, "s= and t="),
        ({"s": "a", "t": "b", "x": "u"}, "s= and t="),
        ({"s": "a", "t": "A"}, "named twice"),
        ({"s": "a", "t": "b"}, "any of 'u', 'v'"),
        ({"s": "a", "t": "b", "value": []}, "empty list"),
        ({"s": "u", "t": "v", "value": "a"}, "two or more nodes"),
    ],
)
def test_bad_names(names, message):
    with pytest.raises(ValueError, match=message):
        ps.read_table(long_table(range(4), a=[0, 1], b=[0, 1]).assign(v=1), **names)


def test_only_a_call_needs_the_extra():
    code = "import sys; sys.modules['pyarrow'] = None; from planesde import *; read_table('a.csv')"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "with the extra [tables]" in run.stderr
