"""Recursions that are written by hand, against plain loops."""

import pickle

import numpy as np
import pytest

import planesde as ps
from planesde._base.run import Run
from planesde._base.seeds import Stream
from planesde._engine import diamond_sweeps, euler_sweeps, wave_sweeps
from planesde._engine.cell_inputs import ExtraInput, extra_inputs_in, supplied, uniforms
from planesde._engine.recursion import Recursion, Unknown, at, stored_at_top
from planesde._engine.stencil import _damping_difference, _six_terms, plus_damping_difference
from planesde._engine.wave_start import first_fronts
from planesde._lattices.wave_mesh import WaveMesh
from planesde._noise.noise import with_supplied
from planesde._noise.public import unwrap_noise
from planesde._symbolic.graph.expr import ZERO, constant, expr_array, make, variable
from planesde._symbolic.graph.variables import AREA, POSITION, S, T

GRID = ps.Grid.from_nodes([0, 0.1, 0.4, 0.5, 1], [0, 0.3, 0.5, 1.2])
SHEET = ps.BrownianSheet(GRID, paths=11, seed=3)
Y, Z, DW = variable("y"), variable("z"), variable("dW")


def swept(engine, unknowns, noise=None):
    noise = noise or unwrap_noise(SHEET)
    nodes = noise.lattice.select(None)
    recursion = Recursion(unknowns, [DW])
    return engine.sweep_nodes(recursion, GRID, nodes, (len(unknowns),), noise, Run(1))


def plain_loop(increment, data):
    """`increment(i, j, below, left, right, dw)` takes and gives arrays shaped (path, unknown)."""
    dw = SHEET.increments()
    y = np.zeros((len(dw), len(GRID.s), len(GRID.t), len(data))) + data
    for i, j in np.ndindex(GRID.cells):
        below, left, right = y[:, i, j], y[:, i, j + 1], y[:, i + 1, j]
        step = increment(i, j, below, left, right, dw[:, i, j, None])
        y[:, i + 1, j + 1] = left + right - below + step
    return y


@pytest.mark.parametrize("engine", [euler_sweeps, diamond_sweeps])
def test_an_unknown_reads_the_old_value_of_an_earlier_one(engine):
    unknowns = [Unknown("y", Y, Z * DW + S * AREA, constant(1)), Unknown("z", Z, Y, constant(2))]

    def increment(i, j, below, left, right, dw):
        y, z = below[:, :1], below[:, 1:]
        return np.hstack([z * dw + GRID.s[i] * GRID.ds[i] * GRID.dt[j], y])

    np.testing.assert_allclose(swept(engine, unknowns), plain_loop(increment, [1, 2]), atol=1e-12)


def test_functions_at_the_sides_have_the_coordinates_of_their_own_nodes():
    cached = make("sin", Y + S - T * 2)
    step = plus_damping_difference(at(cached, "left") - at(cached, "right") + DW, Y, constant(0.25))

    def increment(i, j, below, left, right, dw):
        s, t = GRID.s, GRID.t
        sides = np.sin(left + s[i] - 2 * t[j + 1]) - np.sin(right + s[i + 1] - 2 * t[j])
        return sides + dw + (left + right - 2 * below) / 4

    found = swept(diamond_sweeps, [Unknown("y", Y, step, constant(0.5))])
    np.testing.assert_allclose(found, plain_loop(increment, [0.5]), atol=1e-12)


def test_the_stencil_recognises_the_damping_term():
    """If it did not, the result would be right but slow."""
    forcing = make("add", make("multiply", make("add", Y, Z), T), make("multiply", DW, 3))
    increment = plus_damping_difference(forcing, Y, constant(0.25))
    terms = _six_terms(increment, _damping_difference(Y), frozenset())
    assert terms == (Y, Z, T, DW, constant(3), constant(0.25))


def test_values_are_stored_at_the_tops_of_their_cells():
    found = swept(diamond_sweeps, stored_at_top("w", expr_array([Y]), expr_array([DW * 2])))
    np.testing.assert_allclose(found[:, 1:, 1:, 0], 2 * SHEET.increments(), atol=1e-13)


def test_a_blow_up_names_the_unknown_the_path_and_the_node():
    unknowns = [Unknown("first", Y, DW, ZERO), Unknown("second", Z, make("log", 0.35 - S), ZERO)]
    with pytest.raises(FloatingPointError, match=r"The second .* path 4 at node \(3, 1\)"):
        swept(euler_sweeps, unknowns, unwrap_noise(SHEET)[4:5])


class TestExtraInputs:
    def test_they_are_found_in_a_pickled_graph(self):
        graph = uniforms(Stream.SECANTS, 3)[2] + supplied("table", 1)[0] + DW
        found = extra_inputs_in([pickle.loads(pickle.dumps(graph))])
        assert set(found) == {ExtraInput(Stream.SECANTS, 3), ExtraInput("table", 1)}

    def test_supplied_numbers_reach_their_cells(self):
        table = np.random.default_rng(0).normal(size=(11, *GRID.cells, 2))
        noise = with_supplied(unwrap_noise(SHEET), {"table": table})
        sums = swept(euler_sweeps, [Unknown("y", Y, supplied("table", 2)[1], ZERO)], noise)
        np.testing.assert_allclose(sums[:, 1:, 1:, 0], table[..., 1].cumsum(1).cumsum(2))

    def test_streams_are_uniform_and_independent(self):
        noise = unwrap_noise(ps.BrownianSheet(GRID, paths=20_000, seed=1))
        a, b = (uniforms(each, 1)[0] for each in (Stream.SECANTS, Stream.INDEPENDENT_SECANTS))
        unknowns = [Unknown("y", Y, a, ZERO), Unknown("z", Z, b, ZERO)]
        first_cell = swept(euler_sweeps, unknowns, noise)[:, 1, 1]
        # Each allowance is about four standard errors.
        np.testing.assert_allclose(first_cell.mean(axis=0), 0.5, atol=0.008)
        np.testing.assert_allclose(np.cov(first_cell.T), np.eye(2) / 12, atol=0.0024)


class TestTheWave:
    u0, v0 = make("sin", POSITION), make("cos", POSITION * 3)

    @staticmethod
    def dalembert(t, x, c=2):
        left, right = x - c * t, x + c * t
        return (np.sin(left) + np.sin(right)) / 2 + (np.sin(3 * right) - np.sin(3 * left)) / (6 * c)

    def test_the_front_before_the_data_makes_the_first_step_exact(self):
        mesh = WaveMesh.of((0, 1), 0.5, 4, "free", 2)
        (now,), (below,) = first_fronts([Unknown("u", Y, ZERO, self.u0, self.v0)], mesh)
        exact = self.dalembert(mesh.tau, mesh.positions[1::2])
        np.testing.assert_allclose(now[:-1] + now[1:] - below, exact, atol=1e-13)

    def test_a_constant_increment_adds_the_area_of_the_light_cone(self):
        noise = unwrap_noise(ps.WaveNoise(interval=(0, 1), t_end=1, cells=4, speed=2, seed=0))
        recursion = Recursion([Unknown("u", Y, AREA, self.u0, self.v0)], [DW])
        nodes = noise.lattice.select(None)
        (u,) = wave_sweeps.sweep_nodes(recursion, noise.lattice, nodes, (), noise, Run(1))
        t, x = np.meshgrid(*nodes.coords.values(), indexing="ij")
        np.testing.assert_allclose(u, self.dalembert(t, x) + 2 * t**2, atol=1e-12)
