import pickle

import numpy as np
import pytest

import planesde as ps
from reference import UNEQUAL, sheet


def test_nodes_and_cells():
    grid = ps.Grid((2, 4), size=(1, 2))
    assert (grid.s.tolist(), grid.t.tolist()) == ([0, 0.5, 1], [0, 0.5, 1, 1.5, 2])
    assert (grid.cells, grid.size) == ((2, 4), (1, 2))
    assert repr(grid) == "Grid((2, 4), size=(1.0, 2.0))"


@pytest.mark.parametrize("grid", [ps.Grid(7, 0.3), UNEQUAL])
def test_a_grid_is_a_value(grid):
    assert pickle.loads(pickle.dumps(grid)) == grid == ps.Grid.from_nodes(grid.s, grid.t)
    assert grid != ps.Grid(7)
    with pytest.raises(AttributeError):
        grid.s = None
    with pytest.raises(ValueError, match="read-only"):
        grid.s[1] = 5


def test_equal_grids_give_equal_noise():
    grid = ps.Grid(10, 0.7)
    again = ps.Grid.from_nodes(grid.s, grid.t)
    assert np.array_equal(sheet(grid).values(), sheet(again).values())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ps.Grid(0), "at least 1"),
        (lambda: ps.Grid(2.5), "whole number"),
        (lambda: ps.Grid("8"), "whole number"),
        (lambda: ps.Grid((1, 2, 3)), "number or a pair"),
        (lambda: ps.Grid(10**12), "limited to"),
        (lambda: ps.Grid(4, -1), "above zero"),
        (lambda: ps.Grid(4, np.nan), "finite"),
        (lambda: ps.Grid.from_nodes([0.1, 1], [0, 1]), "start at 0"),
        (lambda: ps.Grid.from_nodes([0, 1], [0, 1, 1]), r"t\[1\] = 1 is followed by 1"),
        (lambda: ps.Grid.from_nodes([0], [0, 1]), "at least 2"),
    ],
)
def test_bad_grids(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
