"""The Bismut weight, against the formulas in its docstring and against the identity itself."""

import itertools

import numpy as np
import pytest

import planesde as ps
from planesde._api.models import model_of
from planesde._api.sensitivity import derivative_question
from planesde._base.run import Run
from planesde._montecarlo.bismut import bismut
from planesde._montecarlo.observable import observable
from planesde._noise.public import unwrap_noise
from reference import UNEQUAL, cell_areas, sheet, wave_noise


def solution_and_weight(equation, noise, wrt, target, batch=None):
    """Run the sweep for one direction, on the `noise` or on another `batch` of its lattice."""
    model = model_of(equation, noise)
    question = derivative_question(model, observable(lambda x: x, model), wrt, "bismut")
    x, weight = bismut(question.tangents, target)(unwrap_noise(batch or noise), Run(1))
    return x, weight[:, 0]


# A damped system in the plane. Each parameter enters one coefficient.
PARAMS = {"push": 0.7, "friction": 0.9, "start": 0.4, "size": 0.5}


def drift(s, t, x, push):
    return [push * np.sin(x[1]) + s, -x[0] * x[1]]


def data(s, t, start):
    return [start * (1 + s - t), 0.3 + start * s + t]


def diffusion(size):
    return np.array([[1 + size, 0.3], [-0.6 * size, 0.8]])


SYSTEM = ps.SDE(
    drift,
    data,
    diffusion=lambda s, t, x, size: [[1 + size, 0.3], [-0.6 * size, 0.8]],
    damping=("friction", 0.5),
    params=PARAMS,
)


def weight_by_formula(dw, target, wrt):
    """Return X(target) and H for one path of SYSTEM, one cell at a time."""
    s, t = UNEQUAL.s[: target[0] + 1], UNEQUAL.t[: target[1] + 1]
    push, friction, start, size = PARAMS.values()
    rate = {name: float(name == wrt) for name in PARAMS}  # The derivative of each parameter.
    sigma = diffusion(size)
    inverse = np.linalg.inv(sigma)
    m = rate["size"] * (diffusion(1) - diffusion(0)) @ inverse
    a = np.outer(s, t) / (s[-1] * t[-1])

    # Inner nodes are overwritten below.
    x = np.array([[data(p, q, start) for q in t] for p in s])
    x_bar = x[0, 0].copy()
    j = rate["start"] * np.array(
        [[np.subtract(data(p, q, 1), data(p, q, 0)) for q in t] for p in s]
    )
    j -= (x - x_bar) @ m.T

    weight, g = 0.0, np.zeros(2)
    for i, k in np.ndindex(target):
        ds, dt = s[i + 1] - s[i], t[k + 1] - t[k]
        area = ds * dt
        below, left, right, top = (i, k), (i, k + 1), (i + 1, k), (i + 1, k + 1)
        of_a, of_b = friction * dt / 2, 0.5 * ds / 2
        w = {below: of_a + of_b, left: of_a - of_b, right: of_b - of_a}
        dw_c = {c: rate["friction"] * dt / 2 * n for c, n in ((below, 1), (left, 1), (right, -1))}
        k_c = {below: w[below] - 1, left: w[left] + 1, right: w[right] + 1}
        slope = {below: np.zeros((2, 2))}
        for c in (left, right):
            slope[c] = np.array([[0, push * np.cos(x[c][1])], [-x[c][1], -x[c][0]]]) * area / 2
        b = np.mean([drift(s[c[0]], t[c[1]], x[c], push) for c in (left, right)], axis=0)
        db = rate["push"] * np.mean([[np.sin(x[c][1]), 0] for c in (left, right)], axis=0)

        diagonal = 1 + sum(w.values())
        x[top] = (sum(k_c[c] * x[c] for c in w) + b * area + sigma @ dw[i, k]) / diagonal
        j[top] = sum(k_c[c] * j[c] + slope[c] @ j[c] for c in w) / diagonal

        forcing = db * area - sum(dw_c[c] * (x[top] - x[c]) for c in w)
        forcing += sum((k_c[c] * j[c] + slope[c] @ j[c]) * (a[top] - a[c]) for c in w)
        forcing += sum(slope[c] @ m @ (x[c] - x_bar) for c in w) - m @ b * area
        weight += dw[i, k] @ inverse @ forcing / area + 2 * sum(dw_c.values()) / diagonal
        translation = sum(k_c[c] * (a[top] - a[c]) * np.eye(2) - slope[c] * a[c] for c in w)
        g += dw[i, k] @ inverse @ translation / area
    return x[target], weight + g @ m @ (x[target] - x_bar) - np.trace(m)


@pytest.mark.parametrize("wrt", PARAMS)
@pytest.mark.parametrize("target", [(5, 7), (3, 2)])
def test_the_weight_of_one_path_is_the_stated_formula(wrt, target):
    noise = sheet(UNEQUAL, 1, dim=2)
    x, weight = solution_and_weight(SYSTEM, noise, wrt, target)
    expected_x, expected = weight_by_formula(noise.increments()[0], target, wrt)
    np.testing.assert_allclose(x[0], expected_x, rtol=1e-12)
    assert abs(expected) > 0.01
    assert weight[0] == pytest.approx(expected, rel=1e-11)


def gauss_hermite(noise, order):
    """Return a wave noise whose paths are the points of a product rule, and their weights."""
    areas = cell_areas(noise)
    points, weights = np.polynomial.hermite_e.hermegauss(order)
    indices = np.array(list(itertools.product(range(order), repeat=np.count_nonzero(areas))))
    increments = np.zeros((len(indices), *areas.shape))
    increments[:, areas > 0] = points[indices] * np.sqrt(areas[areas > 0])
    return noise.with_increments(increments), (weights / weights.sum())[indices].prod(axis=1)


@pytest.mark.parametrize("wrt", PARAMS)
@pytest.mark.parametrize("boundary", ["periodic", "twisted", "dirichlet", "neumann"])
def test_the_weight_gives_the_derivative_of_the_mean_exactly(boundary, wrt):
    """The mesh has so few cells that a quadrature over all their noise gives both sides.

    The drift vanishes where twisted ends are joined, so it need not be periodic in their offset.
    """
    offset = " + start * x" if boundary == "twisted" else ""
    wave = ps.WaveEquation(
        "-push * sin(u) * sin(pi * x)^2",
        u0="start * sin(pi * x)^2" + offset,
        v0="start * sin(pi * x)^2",
        damping="friction",
        diffusion="size",
        speed=2,
        params=PARAMS,
    )
    noise = wave_noise(2, 1, boundary, t_end=0.25, speed=2)
    points, weights = gauss_hermite(noise, 5)

    def mean(value):
        return weights @ np.exp(ps.solve(wave.with_params(**{wrt: value}), points).values[:, 1, 1])

    expected = (mean(PARAMS[wrt] + 1e-4) - mean(PARAMS[wrt] - 1e-4)) / 2e-4
    u, weight = solution_and_weight(wave, noise, wrt, (1, 1), points)
    assert abs(expected) > 1e-3
    assert weights @ (np.exp(u[:, 0]) * weight) == pytest.approx(expected, rel=1e-6)
