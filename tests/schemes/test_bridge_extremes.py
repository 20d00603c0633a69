"""Extremes between the nodes of a line, against the laws of Brownian motion."""

import math

import numpy as np
import pytest

import planesde as ps
from planesde._api.models import model_of
from planesde._base.run import Run
from planesde._montecarlo.observable import observable
from planesde._montecarlo.samplers import direct
from planesde._schemes.variants import averaged, second_order

PATHS = 100_000
MAXIMUM = math.sqrt(2 / math.pi)  # This is the mean maximum of a Brownian motion on [0, 1].
OF_BRIDGE = math.sqrt(math.pi / 8)  # And this is that of a Brownian bridge.


def sheet(size=1, paths=PATHS, **options):
    return ps.BrownianSheet(ps.Grid(4, size), paths, seed=3, **options)


def wave_noise(boundary):
    return ps.WaveNoise(interval=(0, 1), t_end=1, cells=4, paths=PATHS, seed=3, boundary=boundary)


def sampler(equation, noise, f, *, bridges=True):
    model = second_order(model_of(equation, noise))
    f = observable(ps.Functional(f), model)
    nodes = f.select(model.lattice, None)
    return direct(averaged(model, nodes) if bridges else model, f, nodes), model.noise


def samples(*arguments, **options):
    found, noise = sampler(*arguments, **options)
    return found.draw(noise, Run(1))


def assert_mean(values, exact):
    assert abs(values.mean() - exact) < 4 * values.std() / math.sqrt(len(values))


@pytest.mark.parametrize(
    ("drift", "size", "f", "exact"),
    [
        (-20, 1, lambda X: X(X.s, 1).max(), 1 / 40),
        (-1, (200, 1), lambda X: X(X.s, 1).max() > 1, math.exp(-2)),
        (-1, (200, 1), lambda X: (X(X.s, 1) > 1).any(), math.exp(-2)),
        (0, (200, 1), lambda X: (X(X.s, 1) < 1 + X.s).all(), 1 - math.exp(-2)),
        (0, (1, 4), lambda X: X(0.25, X.t).min(), -MAXIMUM),
        (0, 1, lambda X: X(X.s, X.s).max(), MAXIMUM),
        (0, 1, lambda X: X(X.s, 1 - X.s).max(), OF_BRIDGE),
        (0, 1, lambda X: (X(X.s, 1) - X.s * X(1, 1)).max(), OF_BRIDGE),
        (0, 1, lambda X: abs(X(X.s, 1)).max(), math.sqrt(math.pi / 2)),
        (-2, (99, 1), lambda X: np.exp(X(X.s, 1)).max(), 4 / 3),
    ],
)
def test_four_cells_give_the_law_of_a_brownian_extreme(drift, size, f, exact):
    assert_mean(samples(ps.SDE(drift), sheet(size), f), exact)


def test_a_combination_of_components():
    sde = ps.SDE(0, [0, 0], diffusion=[[1, 2], [0, -2]])
    values = samples(sde, sheet(dim=2), lambda X: (X[0] - X[1])(X.s, 1).max())
    assert_mean(values, math.sqrt(17) * MAXIMUM)


def test_a_damping_shortens_the_memory():
    """With the damping 2 ∂X/∂s, X(·, 1) is a Brownian motion of variance (1 - exp(-4)) / 4."""
    noise = ps.BrownianSheet(ps.Grid((4, 32)), PATHS // 2, seed=3)
    values = samples(ps.SDE(0, damping=(2, 0)), noise, lambda X: X(X.s, 1).max())
    assert_mean(values, math.sqrt(-math.expm1(-4) / 4) * MAXIMUM)


@pytest.mark.parametrize(
    ("boundary", "f", "exact"),
    [
        # At a fixed x, u is a martingale of variance t² / 4, or twice that on a reflecting end.
        ("free", lambda X: X(X.t, 0.5).max(), MAXIMUM / 2),
        ("neumann", lambda X: X(X.t, 0).max(), MAXIMUM / math.sqrt(2)),
        ("free", lambda X: X(X.t, X.t).max(), MAXIMUM / 2),
        # After one crossing time, u is a Brownian bridge of variance x (1 - x) / 2.
        ("dirichlet", lambda X: X(1, X.x).max(), OF_BRIDGE / math.sqrt(2)),
    ],
)
def test_a_free_wave(boundary, f, exact):
    assert_mean(samples(ps.WaveEquation(), wave_noise(boundary), f), exact)


def test_a_fixed_end_does_not_move():
    assert not samples(ps.WaveEquation(), wave_noise("dirichlet"), lambda X: X(X.t, 1).max()).any()


def test_the_extremes_of_one_line_agree_with_each_other():
    def f(X):
        edge = X(X.s, 1)
        return [edge.max(), (2 * edge).max(), (edge > 1).any(), X.integral()]

    values = samples(ps.SDE(0), sheet(paths=1000), f).reshape(-1, 4)
    on_nodes = samples(ps.SDE(0), sheet(paths=1000), f, bridges=False).reshape(-1, 4)
    np.testing.assert_array_equal(values[:, 1], 2 * values[:, 0])
    np.testing.assert_array_equal(values[:, 2], values[:, 0] > 1)
    assert (values[:, 0] > on_nodes[:, 0]).all()
    np.testing.assert_array_equal(values[:, 3], on_nodes[:, 3])


@pytest.mark.parametrize(
    ("sde", "f"),
    [
        (ps.SDE(0), lambda X: (X - X(X.s, 1)).max()),
        (ps.SDE(0), lambda X: (X(X.s, 1) - X(X.s, 0.5)).max()),
        (ps.SDE(0, 1, diffusion="x"), lambda X: X(X.s, 1).max()),
    ],
)
def test_other_extremes_read_the_nodes(sde, f):
    noise = sheet(paths=20)
    np.testing.assert_array_equal(samples(sde, noise, f), samples(sde, noise, f, bridges=False))


@pytest.mark.parametrize("is_wave", [False, True])
def test_a_maximum_over_both_coordinates_hardly_depends_on_the_grid(is_wave):
    if is_wave:
        where = {"interval": (0, 1), "t_end": 1, "boundary": "periodic"}
        equation, fine = ps.WaveEquation(), ps.WaveNoise(cells=128, paths=1000, seed=1, **where)
    else:
        equation, fine = ps.SDE(0), ps.BrownianSheet(ps.Grid(128), 1000, seed=1)
    on_nodes, corrected = (
        np.mean(
            samples(equation, fine, lambda X: X.max(), bridges=bridges)
            - samples(equation, fine.coarsen(4), lambda X: X.max(), bridges=bridges)
        )
        for bridges in (False, True)
    )
    assert abs(corrected) < 0.2 * on_nodes


def test_a_path_does_not_depend_on_its_batch():
    found, noise = sampler(ps.SDE("-x"), sheet(paths=40), lambda X: X(X.s, 1).max())
    whole = found.draw(noise, Run(1))
    np.testing.assert_array_equal(found.draw(noise[13:14], Run(1)), whole[13:14])
    np.testing.assert_array_equal(found.draw(noise[5:], Run(1)), whole[5:])
