import dataclasses

import numpy as np
import pytest

import planesde as ps
from planesde._results import waves
from planesde._results.fit import jump_drop, jump_interval

SPEED, CELLS, STEPS = 2.0, 16, 6
DX = 1 / CELLS
DT = DX / SPEED
X = np.linspace(0, 1, CELLS + 1)
T = DT * np.arange(STEPS + 1)[:, None]


def solved(boundary, diffusion="0", **more):
    equation = {"speed": SPEED, "diffusion": diffusion}
    mesh = {"interval": (0, 1), "cells": CELLS, "steps": STEPS, "boundary": boundary}
    return waves.SolvedWave.from_info({"equation": equation, **mesh, **more})


def test_the_velocity_is_exact_under_a_constant_forcing():
    u = (3 * T**2 + T * X + X**2)[None]
    steps = np.array([6, 0, 3])
    v = waves.velocity(solved("free"), lambda wanted: u[:, wanted], steps, None)
    np.testing.assert_allclose(v[0], 6 * T[steps] + X, atol=1e-12)


def test_the_energy_of_a_travelling_wave():
    """Both central differences of sin 2π(x - ct) have the amplitude c sin(2πΔx) / Δx."""
    u = np.sin(2 * np.pi * (X - SPEED * T))[None]
    wave = solved("periodic")
    v = waves.velocity(wave, lambda wanted: u[:, wanted], np.arange(STEPS + 1), None)
    amplitude = SPEED * np.sin(2 * np.pi * DX) / DX
    np.testing.assert_allclose(waves.energy(wave, u, v, "u^2"), amplitude**2 / 2 + 1 / 2)


def test_only_drawn_noise_without_a_covariance_is_rough():
    assert solved("free", "1", seed=1, sheet="WaveNoise(hurst=0.7)").has_rough_noise
    assert not solved("free", "1", seed=1, sheet="WaveNoise(covariance=1)").has_rough_noise
    assert not solved("free", "0", seed=1).has_rough_noise
    assert not solved("free", "1", seed=None).has_rough_noise
    assert waves.SolvedWave.from_info({"equation": {"drift": "x"}}) is None


def test_the_drop_is_a_quantile_of_the_larger_of_two_exponentials():
    maxima = np.random.default_rng(1).exponential(size=(2, 100_000)).max(axis=0)
    assert np.mean(maxima < jump_drop(0.9, 1)) == pytest.approx(0.9, abs=0.003)


def test_the_interval_of_a_jump_ends_at_places_that_are_ruled_out():
    places = [0.0, 1, 2, 3, 4, 5]
    assert jump_interval(np.array([places, [-9, -9, 0, -9, -1, -9]]), 0.95, 1) == (1, 5)
    assert jump_interval(np.array([places, [-1, -9, 0, -9, -9, -1]]), 0.95, 1) == (-np.inf, np.inf)


def test_a_level_tells_how_its_estimate_was_made(tmp_path):
    estimate = ps.multilevel(ps.SDE("-x"), "x", tol=0.1, seed=5)
    estimate.save(tmp_path / "saved")
    assert dataclasses.replace(estimate, info={"seed": 6}).levels[0].seed == 6
    for level in (estimate.levels[0], ps.load(tmp_path / "saved").levels[-1]):
        assert (level.seed, level.method, level.eps) == (5, estimate.method, None)
        assert level.equation["drift"] == "-x"
    assert ps.Level(4, 10, 0.0, 1.0).seed is None
