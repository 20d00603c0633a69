"""Coupled differences of sums of the noise, whose values follow from the increments."""

import numpy as np
from numpy.testing import assert_allclose

import planesde as ps
from planesde._api.models import model_of
from planesde._base.run import Run
from planesde._montecarlo import samplers
from planesde._montecarlo.coupling import coupled_differences
from planesde._montecarlo.observable import observable
from planesde._noise.resampling import coarsen

SHEET = ps.BrownianSheet(ps.Grid(8), paths=16, seed=1)


def differences(antithetic_levels):
    """Return the terms for Σ s ΔW on 2, 4 and 8 cells a side, with s at each cell's left side."""
    finest = model_of(ps.SDE(0, diffusion="s"), SHEET)
    models = [finest.with_noise(coarsen(finest.noise, k)) for k in (4, 2)] + [finest]
    f = observable("x", finest)
    levels = [[samplers.direct(each, f, f.select(each.lattice, None))] for each in models]
    return coupled_differences(finest.noise, levels, antithetic_levels).draw(finest.noise, Run(1))


def euler_sum(cells):
    s = np.floor(np.arange(8) / 8 * cells) / cells
    return SHEET.increments().sum(axis=2) @ s


def test_the_terms_telescope_on_one_noise():
    expected = np.transpose([euler_sum(cells) for cells in (2, 4, 8)])
    assert_allclose(differences(0), np.c_[expected, np.diff(expected)], atol=1e-14)


def test_the_antithetic_path_cancels_what_is_linear_in_the_detail():
    # Each coarse cell then counts with the mean s of its fine cells, which is 1/16 or 3/16 more.
    total = SHEET.increments().sum(axis=(1, 2))
    assert_allclose(differences(1)[:, -1], total / 16, atol=1e-14)
    assert_allclose(differences(2)[:, -2:].sum(axis=1), 3 * total / 16, atol=1e-14)
