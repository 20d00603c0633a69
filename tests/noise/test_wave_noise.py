import pickle

import numpy as np
import pytest

import planesde as ps
from reference import BOUNDARIES, assert_mean, cell_areas, products, sheet, wave_noise

pytestmark = pytest.mark.parametrize("boundary", BOUNDARIES)

WAVE = ps.WaveEquation("sin(u)", diffusion="1 + u/4", u0="sin(pi*x)")


@pytest.mark.parametrize(
    "made",
    [
        lambda boundary: wave_noise(2, 60_000, boundary, speed=0.5),
        lambda boundary: wave_noise(6, 60_000, boundary).coarsen(3),
        lambda boundary: wave_noise(1, 60_000, boundary).refine(2),
        lambda boundary: wave_noise(1, 60_000, boundary).refine(3),
    ],
)
def test_increments_are_white(boundary, made):
    noise = made(boundary)
    areas = cell_areas(noise)
    white = noise.increments()[:, areas > 0] / np.sqrt(areas[areas > 0])
    assert_mean(products(white[:, ::2]), np.eye(white[:, ::2].shape[1]), limit=4.5)
    assert_mean(white**2, 1)


@pytest.mark.parametrize("k", [2, 3, 4])
def test_resampling_keeps_the_free_wave(isa, boundary, k):
    """Without drift the scheme is exact, so all lattices agree on the nodes that they share."""
    noise, free = wave_noise(12, 11, boundary, t_end=2), ps.WaveEquation()
    u = ps.solve(free, noise).values
    np.testing.assert_allclose(ps.solve(free, noise.coarsen(k)), u[:, ::k, ::k], atol=1e-12)
    np.testing.assert_allclose(ps.solve(free, noise.refine(k))[:, ::k, ::k], u, atol=1e-12)
    again = noise.refine(k).coarsen(k).increments()
    np.testing.assert_allclose(again, noise.increments(), atol=1e-14)


def test_slices_and_arrays_give_the_same_paths(boundary):
    noise = wave_noise(6, 21, boundary)
    for whole in (noise, noise.coarsen(2), noise.refine(2), noise.refine(3).coarsen(2)):
        u = ps.solve(WAVE, whole).values
        assert np.array_equal(ps.solve(WAVE, whole[5:18]), u[5:18])
        assert np.array_equal(ps.solve(WAVE, pickle.loads(pickle.dumps(whole[20]))), u[20:])
        own = whole.with_increments(whole.increments())
        assert np.array_equal(own.increments(), whole.increments()) and own.seed is None
        assert np.array_equal(ps.solve(WAVE, own[3:]), u[3:])


def test_it_prints_as_it_is_made(boundary):
    noise = wave_noise(6, 21, boundary, speed=2).coarsen(2)[3:5]
    assert np.array_equal(eval(f"ps.{noise!r}").increments(), noise.increments())
    assert (len(noise), noise.cells, noise.t[-1], len(noise.x)) == (2, 3, 1, 4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda noise: noise.coarsen(4), "6 cells and 6 time steps cannot be merged"),
        (lambda noise: noise.refine((2, 2)), "whole number"),
        (lambda noise: noise.with_increments(noise.increments()[0]), r"a\[None\]"),
        (lambda noise: noise.with_increments(noise.increments() * np.nan), "finite"),
        (lambda noise: ps.solve(ps.WaveEquation(speed=2), noise), "speed=wave.speed"),
        (lambda noise: ps.solve(ps.SDE(0), noise), "BrownianSheet"),
        (lambda noise: ps.solve(WAVE, sheet(4)), "WaveNoise"),
        (lambda noise: ps.solve(WAVE, noise, at=ps.Grid(2)), "a time, a point"),
        (lambda noise: ps.solve(WAVE, noise, at=0.4), "nearest to t = 0.4"),
        (lambda noise: ps.solve(WAVE, noise, method="picard"), "Euler's scheme in the plane"),
    ],
)
def test_errors(boundary, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(wave_noise(6, 2, boundary))
