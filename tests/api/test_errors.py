import numpy as np
import pytest

import planesde as ps
from reference import euler, sheet

SDE = ps.SDE("-x")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ps.SDE(lambda x: x), r"arguments \(s, t, x\)"),
        (lambda: ps.SDE(np.sin), r"arguments \(s, t, x\)"),
        (lambda: ps.SDE(None), "real numbers"),
        (lambda: ps.SDE(np.nan), "drift must be finite"),
        (lambda: ps.SDE(0, np.nan), "x0 must be finite"),
        (lambda: ps.SDE(0, [[1, 2]]), "number or a vector"),
        (lambda: ps.SDE(0, np.zeros(65)), "1 to 64"),
        (lambda: ps.SDE(0, diffusion=np.inf), "diffusion must be finite"),
        (lambda: ps.SDE("[x, x]"), r"shape \(2,\), but x0 has the shape \(\)"),
        (lambda: ps.SDE("x[0]", [1, 2]), "one entry per component"),
        (lambda: ps.SDE(lambda s, t, x: [x[1], x[0]]), "x0 has the shape"),
        (lambda: ps.SDE(lambda s, t, x: np.eye(3) @ x, [1, 2]), "x0 has the shape"),
        (lambda: ps.SDE(0, [1, 2], diffusion=np.ones((3, 2))), "2 × m matrix"),
        (lambda: ps.solve(SDE, sheet(4, dim=2)), "dim=None, but this one has dim=2"),
        (lambda: ps.solve(ps.SDE(0, [1, 2]), sheet(4)), "dim=2, but this one has dim=None"),
        (lambda: ps.solve(sheet(4), SDE), "sde must be made like"),
        (lambda: ps.solve(SDE, np.zeros((4, 4))), "sheet must be made like"),
        (
            lambda: ps.solve(ps.SDE(0, "1/(s - 0.5)"), sheet(4)),
            r"x0 is inf at \(s, t\) = \(0.5, 0\)",
        ),
        (lambda: ps.solve(SDE, sheet(64), at=(0.3, 1)), r"0.296875 and s = 0.3125; Grid\(70\)"),
        (lambda: ps.solve(SDE, sheet(4), at=(1, 1.5)), "outside"),
        (lambda: ps.solve(SDE, sheet(4), at=(1, np.nan)), "finite"),
        (lambda: ps.solve(SDE, sheet(4), at=1), "point"),
        (lambda: ps.solve(SDE, sheet(4), at=ps.Grid(3)), "not a node"),
        (lambda: ps.solve(SDE, sheet(4), method="rk4"), "Choose from 'euler', 'picard'"),
        (lambda: ps.solve(SDE, sheet(4), tol=1e-3), "belong to"),
        (lambda: ps.solve(SDE, sheet(4), threads=0), "at least 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize(
    ("paths", "threads"), [(slice(None), 1), (slice(None), 3), (slice(21, 22), 2)]
)
def test_a_blow_up_names_the_first_path_and_node(paths, threads):
    grid = ps.Grid((40, 1700))
    noise = np.zeros((40, *grid.cells))
    noise[21, 30, 900] = noise[21, 31, 2] = noise[22, 0, 0] = noise[35, 0, 0] = -2
    with pytest.raises(
        FloatingPointError, match=r"path 21 at node \(32, 902\), \(s, t\) = \(0.8, "
    ):
        stored = ps.Sheet.from_increments(grid, noise)[paths]
        ps.solve(ps.SDE("log(x)", 1), stored, at=(1, 1), threads=threads)


def test_an_overflow_is_where_a_plain_loop_has_it():
    noise = sheet(12, 3)
    with np.errstate(all="ignore"):
        expected = euler(lambda s, t, x: np.exp(x), 5, 1, noise.grid, noise.increments())
    path, i, j = np.argwhere(~np.isfinite(expected))[0]
    with pytest.raises(FloatingPointError, match=rf"path {path} at node \({i}, {j}\)"):
        ps.solve(ps.SDE("exp(x)", 5), noise)


def test_output_that_does_not_fit_is_refused_at_once():
    with pytest.raises(MemoryError, match=r"needs 134.3 TB.*at="):
        ps.solve(SDE, sheet(4096, 10**6))
