import numpy as np
import pytest

from planesde._base.run import Run
from planesde._engine.cell_sums import CellSums
from planesde._symbolic.graph.expr import make, variable, variables
from planesde._symbolic.graph.variables import DS, DT, S, T
from reference import UNEQUAL


def test_sums_over_cells_against_numpy():
    inputs, a = variables("input", (2, 1)), variable("a")
    u, v = inputs.flat
    sums = CellSums([u * v * DS * DT, make("log", a) * S * u + T], UNEQUAL, inputs, [a])
    arrays = np.random.default_rng(1).standard_normal((2, 3, *UNEQUAL.cells, 1))
    first, second = arrays[..., 0]
    for number in (0.5, 3.0):
        truth = [
            (first * second * np.outer(UNEQUAL.ds, UNEQUAL.dt)).sum(),
            (np.log(number) * UNEQUAL.s[:-1, None] * first + UNEQUAL.t[:-1]).sum(),
        ]
        assert sums([number], arrays, Run(1)) == pytest.approx(truth, rel=1e-12)
    assert np.isnan(sums([-1.0], arrays, Run(1))).all()
