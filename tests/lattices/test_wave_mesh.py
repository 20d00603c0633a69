"""The staggered mesh, against the picture in its docstring."""

import numpy as np
import pytest

from planesde._lattices.boundaries import BOUNDARIES
from planesde._lattices.wave import WaveLattice
from planesde._lattices.wave_mesh import WaveMesh


def mesh_of(boundary, cells=3, t_end=1.0, speed=2.0):
    return WaveMesh.of((1.0, 4.0), t_end, cells, boundary, speed)


@pytest.mark.parametrize(
    ("boundary", "positions"),
    [
        ("periodic", [[1, 3, 5], [0, 2, 4], [1, 3, 5]]),
        ("twisted", [[1, 3, 5], [0, 2, 4], [1, 3, 5]]),
        ("dirichlet", [[1, 3, 5], [2, 4], [1, 3, 5]]),
        ("neumann", [[1, 3, 5], [0, 2, 4, 6], [1, 3, 5]]),
        ("free", [[1, 3, 5, 7, 9, 11, 13], [2, 4, 6, 8, 10, 12], [3, 5, 7, 9, 11]]),
    ],
)
def test_the_cells_in_use(boundary, positions):
    spans = mesh_of(boundary).spans(3)
    assert [list(range(first, first + 2 * count, 2)) for first, count in spans] == positions


def test_the_last_front_of_the_whole_line_is_the_interval():
    mesh = mesh_of("free", cells=6)
    first, count = mesh.spans(2 * mesh.steps)[-1]
    np.testing.assert_allclose(mesh.positions[first::2][:count], np.linspace(1, 4, 7))


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_the_cells_tile_space_time(boundary):
    """Below the last front, only half a triangle's height is left uncovered on average."""
    mesh = mesh_of(boundary, cells=6)
    assert WaveLattice(mesh).areas.sum() == pytest.approx(3 * (1 - mesh.tau / 2))


def test_the_mean_area():
    lattice = WaveLattice(mesh_of("periodic", cells=6))
    assert lattice.mean_area == pytest.approx(lattice.areas.mean())
    assert lattice.largest_area == pytest.approx(lattice.areas.max())


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_node_is_located_at_its_coordinates(boundary):
    mesh = mesh_of(boundary, cells=6)
    t, x = WaveLattice(mesh).nodes.axes.values()
    front, position = mesh.locate((3, 2))
    assert (front * mesh.tau, mesh.positions[position]) == pytest.approx((t[3], x[2]))


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_sweep_order_starts_each_row_at_its_first_cell(boundary):
    lattice = WaveLattice(mesh := mesh_of(boundary))
    rows, columns = np.indices(lattice.shape)
    positions = (2 * columns + 1 - rows % 2)[None].astype(float)
    moved = positions.copy()
    mesh.to_sweep_order(moved)
    np.testing.assert_array_equal(moved[0, :, 0], mesh.spans(len(rows))[:, 0])
    mesh.from_sweep_order(moved)
    np.testing.assert_array_equal(moved, positions)


@pytest.mark.parametrize(("t_end", "steps", "last"), [(0.3, 3, 0.3), (0.31, 4, 0.4)])
def test_a_run_ends_at_the_first_step_from_t_end_on(t_end, steps, last):
    mesh = WaveMesh.of((0, 1), t_end, 10, "periodic", 1.0)
    assert (mesh.steps, mesh.last_time) == (steps, pytest.approx(last))
