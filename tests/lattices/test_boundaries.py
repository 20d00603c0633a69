"""The boundary conditions, and what a new one gets for a few lines."""

import typing

import numpy as np
import pytest

import planesde as ps
from planesde._lattices.boundaries import BOUNDARIES, BoundaryName, Dirichlet
from planesde._symbolic.graph.expr import variable
from planesde._symbolic.graph.lower import evaluate


def test_the_type_lists_every_name():
    assert typing.get_args(BoundaryName) == tuple(BOUNDARIES)


@pytest.mark.parametrize(
    ("name", "u"),
    [
        ("free", lambda x: x**3 - 2 * x**2 + 1),
        ("periodic", lambda x: np.sin(2 * np.pi * x + 0.3)),
        ("twisted", lambda x: np.sin(2 * np.pi * x + 0.3) + 5 * x),
        ("dirichlet", lambda x: np.sin(np.pi * x) + 1 + 2 * x),
        ("neumann", lambda x: np.cos(np.pi * x)),
    ],
)
def test_ghost_nodes_continue_a_function_that_meets_the_condition(name, u):
    ghosts = BOUNDARIES[name].ghost_nodes(u(np.linspace(0, 1, 9))[None, None])
    np.testing.assert_allclose(ghosts[0, 0], u(np.array([-1 / 8, 9 / 8])), atol=1e-13)


def test_a_reflecting_end_reads_coefficients_at_the_mirror_image():
    x = variable("x")
    (image,) = evaluate([BOUNDARIES["neumann"].image(x, (1, 3))], {x: np.array([0.9, 1.4, 3.2])})
    np.testing.assert_allclose(image, [1.1, 1.4, 2.8])


def test_the_bismut_profile_vanishes_on_fixed_ends():
    x = variable("x")
    profile = BOUNDARIES["dirichlet"].bismut_profile(x, 1.5, (1, 3))
    np.testing.assert_allclose(evaluate([profile], {x: np.array([1, 1.5, 3])})[0], [0, 1, 0])


class TestANewBoundary:
    """It declares no feature. Its ends are those of Dirichlet, so that the answers are known."""

    wave = ps.WaveEquation("-sin(u)", u0="sin(pi*x)")

    @pytest.fixture(autouse=True)
    def registered(self, monkeypatch):
        class Bare(Dirichlet):
            name = "bare"
            supports = frozenset()

        monkeypatch.setitem(BOUNDARIES, "bare", Bare())

    def noise(self, boundary="bare", **more):
        return ps.WaveNoise(
            interval=(0, 1), t_end=1, cells=8, boundary=boundary, paths=3, seed=1, **more
        )

    @pytest.mark.parametrize(
        "ask", [ps.solve, ps.flow_derivative, lambda *problem: ps.solve(*problem).velocity()]
    )
    def test_it_is_solved(self, ask):
        known = ask(self.wave, self.noise("dirichlet"))
        np.testing.assert_array_equal(ask(self.wave, self.noise()).values, known.values)

    @pytest.mark.parametrize(
        ("ask", "what"),
        [
            (ps.malliavin, "derivatives in the noise"),
            (ps.girsanov_weights, "weights that sum"),
            (lambda *both: ps.sensitivity(*both, "u > 0", method="bismut"), "the Bismut weight"),
            (lambda _, noise: noise.coarsen(2), "coarsening or refining"),
            (lambda _, noise: noise.refine(2), "coarsening or refining"),
        ],
    )
    def test_the_rest_is_refused(self, ask, what):
        with pytest.raises(ValueError, match=f"'bare' does not support {what}.*'dirichlet'"):
            ask(self.wave, self.noise())

    def test_so_are_coloured_noise_and_multilevel(self):
        with pytest.raises(ValueError, match="'bare' does not support coloured noise"):
            self.noise(hurst=0.7)
        with pytest.raises(ValueError, match="'bare' does not support coarsening or refining"):
            ps.multilevel(self.wave, "u", tol=0.1, interval=(0, 1), t_end=1, boundary="bare")
