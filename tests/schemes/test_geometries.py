"""The formulas of the geometries and of the damping, against Gaussian conditioning and calculus."""

import numpy as np
import pytest
from scipy.integrate import quad

import planesde as ps
from planesde._api.models import model_of
from planesde._base.run import Run
from planesde._equations.damping import decay_integral
from planesde._schemes.green import green_function
from planesde._symbolic.graph.expr import constant, expr_array, variable
from planesde._symbolic.graph.lower import evaluate
from planesde._symbolic.graph.variables import DS, DT, FIRST, FRONT, POSITION, S, T

CELL = {S: 0.6, T: 0.3, DS: 0.2, DT: 0.1}
CORNERS = {"below": (0.6, 0.3), "left": (0.6, 0.4), "right": (0.8, 0.3), "top": (0.8, 0.4)}
U, V = 0.3, 0.8


def plane(damping=0.0, scheme="diamond"):
    sde = ps.SDE(0.0, damping=damping)
    return model_of(sde, ps.BrownianSheet(ps.Grid((5, 10)), seed=0), scheme)


def wave(boundary="free", **parts):
    noise = ps.WaveNoise(interval=(0, 1), t_end=1, cells=5, speed=2, boundary=boundary, seed=0)
    return model_of(ps.WaveEquation(speed=2, **parts), noise)


def numbers(exprs, place):
    return evaluate(list(expr_array(list(exprs))), place)


def conditional_variance(covariance, point, known):
    matrix = np.array([[covariance(p, q) for p in known] for q in known])
    cross = np.array([covariance(point, p) for p in known])
    return covariance(point, point) - cross @ np.linalg.solve(matrix, cross)


def of_the_sheet(p, q):
    return min(p[0], q[0]) * min(p[1], q[1])


def of_the_wave(p, q, c=2):
    """Two light cones overlap in a smaller one. Its area is c height², and g = 1 / 2c."""
    height = min(p[0], q[0], (p[0] + q[0] - abs(p[1] - q[1]) / c) / 2)
    return c * max(height, 0) ** 2 / (2 * c) ** 2


class TestTheVarianceInsideACell:
    point = (0.6 + 0.2 * U, 0.3 + 0.1 * V)

    @pytest.mark.parametrize(
        ("scheme", "known"), [("euler", ["below"]), ("diamond", ["below", "left", "right"])]
    )
    def test_in_the_plane(self, scheme, known):
        model = plane(scheme=scheme)
        law = model.scheme.in_cell_law(model, constant(U), constant(V))
        exact = conditional_variance(of_the_sheet, self.point, [CORNERS[c] for c in known])
        found = numbers([law.variance, law.place[S], law.place[T]], CELL)
        np.testing.assert_allclose(found, [exact, *self.point])

    def test_at_the_centre_it_depends_on_the_front_alone(self):
        known = [CORNERS[c] for c in ("below", "left", "right")]
        (found,) = numbers([plane().geometry.centre_variance], CELL | {FRONT: 3 + 3})
        assert found == pytest.approx(conditional_variance(of_the_sheet, (0.7, 0.35), known))

    def test_of_a_wave(self):
        """The formula takes a band's area as linear in u, although it ends in a triangle."""
        h, tau, t, x = 0.1, 0.05, 0.5, 0.4
        point = wave().geometry.diamond_point(constant(U), constant(V))
        place = {T: t, POSITION: x, FIRST: 0.0}
        variance, *at = numbers([point.variance, point.place[T], point.place[POSITION]], place)
        np.testing.assert_allclose(at, [t + (U + V - 1) * tau, x + (U - V) * h])
        known = [(t - tau, x), (t, x - h), (t, x + h)]
        assert variance == pytest.approx(conditional_variance(of_the_wave, at, known), rel=2e-3)

    def test_on_the_first_row_of_a_wave(self):
        point = wave().geometry.diamond_point(constant(0.1), constant(0.2))
        place = {T: 0.0, POSITION: 0.5, FIRST: 1.0}
        variance, *at = numbers([point.variance, point.place[T], point.place[POSITION]], place)
        assert at[0] == pytest.approx(0.7 * 0.05)
        assert variance == pytest.approx(of_the_wave(at, at))


class TestDamping:
    @pytest.mark.parametrize("rate", [0.0, 1e-12, 0.3, 40.0])
    def test_the_decay_integral(self, rate):
        r = variable("rate")
        (found,) = numbers([decay_integral(T, r)], {T: 0.7, r: rate})
        assert found == pytest.approx(quad(lambda age: np.exp(-rate * age), 0, 0.7)[0])

    def test_the_weights_integrate_both_slopes_of_a_bilinear_field(self):
        weights = plane((2.0, 5.0)).damping.weights
        x = {corner: 3 * s - t + 7 * s * t for corner, (s, t) in CORNERS.items()}
        found = numbers(weights.values(), CELL) @ [x["top"] - x[corner] for corner in weights]
        assert found == pytest.approx((2 * (3 + 7 * 0.35) + 5 * (-1 + 7 * 0.7)) * 0.02)

    @pytest.mark.parametrize(("first", "area"), [(0.0, 0.01), (1.0, 0.005)])
    def test_the_weights_integrate_the_velocity_of_a_plane_wave(self, first, area):
        weights = wave(damping=3.0).damping.weights
        u = {"below": -0.05 * 4, "left": -0.1 * 9, "right": 0.1 * 9, "top": 0.05 * 4}  # 4t + 9x
        found = numbers(weights.values(), {FIRST: first}) @ [u["top"] - u[c] for c in weights]
        assert found == pytest.approx(3 * 4 * area / (2 * 2))

    def test_the_explicit_form_solves_the_implicit_one(self):
        damping = plane((2.0, 5.0)).damping
        k, p, q = numbers(damping.explicit_form, CELL)
        x, increment = {"below": 0.3, "left": -1.0, "right": 2.0}, 0.7
        mixed = k * increment - p * (x["left"] - x["below"]) - q * (x["right"] - x["below"])
        top = mixed + x["left"] + x["right"] - x["below"]
        damped = numbers(damping.weights.values(), CELL) @ [top - x[c] for c in damping.weights]
        assert mixed + damped == pytest.approx(increment)


@pytest.mark.parametrize(
    "model",
    [plane((2.0, 5.0)), wave("dirichlet", damping=1.0), wave("neumann"), wave("periodic"), wave()],
)
def test_the_green_function_gives_the_solution_without_drift(model):
    x = model.sweeps.values_at(model.solution(), model.lattice.select(None), ())(
        model.noise, Run(1)
    )
    dw = model.noise.increments(Run(1))[0]
    assert (green_function(model, (4, 3)) * dw).sum() == pytest.approx(x[0, 4, 3])


def test_the_bismut_cutoff_of_the_plane():
    a = plane().geometry.bismut_cutoff((4, 4))
    exact = [s * t / (0.8 * 0.4) for s, t in map(CORNERS.get, a)]
    np.testing.assert_allclose(numbers(a.values(), CELL), exact)


def test_the_lift_of_twisted_ends_has_their_offset_and_vanishes_at_the_target():
    geometry = wave("twisted").geometry
    (lift,) = geometry.boundary_lift(expr_array([POSITION * POSITION * 3]), (2, 1))
    values = numbers([lift], {POSITION: np.array([0, 0.2, 1])})[0]
    np.testing.assert_allclose([values[1], values[2] - values[0]], [0, 3], atol=1e-15)
