"""The covariance integrals of coloured noise and their factors, with no sampling."""

import numpy as np
import pytest

from planesde._lattices.wave_mesh import WaveMesh
from planesde._noise.circulant import embed
from planesde._noise.factorisations import hermitian_factors, pivoted_cholesky
from planesde._noise.kernels import Kernel
from planesde._noise.slabs import covariance_by_lag, triangle_covariance


def mesh_of(boundary="periodic"):
    return WaveMesh.of((0, 1), 0.1, 5, boundary, 2.0)


def matrix_of(covariance, mesh):
    p = np.arange(len(mesh.positions))
    return covariance(*np.broadcast_arrays(p[:, None], p))


def from_primitive(primitive, mesh):
    """The covariance of the triangles for K = primitive″(x - y), integrated in θ alone."""
    theta = (np.arange(4000) + 0.5) / 4000
    x = mesh.positions[:, None]
    reach = mesh.h * np.where(np.arange(len(x))[:, None] % 2, 1 - theta, theta)
    a, b = np.clip([x - reach, x + reach], x[0], x[-1])
    c, d = a[:, None], b[:, None]
    inner = primitive(b - c) + primitive(a - d) - primitive(a - c) - primitive(b - d)
    return mesh.tau * inner.mean(axis=-1)


def test_a_constant_kernel_gives_the_products_of_the_widths():
    """Halves of one parity give ∫ θ² = 1/3, and those of unlike parity ∫ θ (1 - θ) = 1/6."""
    mesh = mesh_of()
    table = covariance_by_lag(Kernel.of(3, None, mesh), mesh, 2)
    truth = 3 * mesh.tau * mesh.h**2 * np.kron([[1 / 3, 1 / 6], [1 / 6, 1 / 3]], np.ones((2, 2)))
    np.testing.assert_allclose(table, np.dstack([truth] * 5), rtol=1e-12)


@pytest.mark.parametrize(
    ("covariance", "hurst", "primitive"),
    [
        ("exp(-8*abs(x - y))", None, lambda r: np.exp(-8 * abs(r)) / 64 + abs(r) / 8),
        ("cos(40*(x - y))", None, lambda r: -np.cos(40 * r) / 1600),
        ("abs(x - y)^-0.5", None, lambda r: abs(r) ** 1.5 / 0.75),
        (None, 0.8, lambda r: abs(r) ** 1.6 / 2),
        (None, 0.3, lambda r: abs(r) ** 0.6 / 2),
    ],
)
def test_stationary_kernels_against_their_second_primitives(covariance, hurst, primitive):
    mesh = mesh_of()
    found = matrix_of(triangle_covariance(Kernel.of(covariance, hurst, mesh), mesh), mesh)
    truth = from_primitive(primitive, mesh)
    np.testing.assert_allclose(found, truth, atol=1e-5 * truth.max())


def test_a_kernel_that_is_not_stationary():
    """For K = xy, a triangle at x with the reach r contributes ∫ y dy = 2 x r."""
    mesh = mesh_of()
    kernel = Kernel.of("x*y", None, mesh)
    assert not kernel.is_stationary(mesh)
    p = np.arange(len(mesh.positions))
    widths = np.where((p[:, None] - p) % 2, 1 / 6, 1 / 3)
    truth = 4 * mesh.tau * mesh.h**2 * np.outer(mesh.positions, mesh.positions) * widths
    found = matrix_of(triangle_covariance(kernel, mesh), mesh)
    np.testing.assert_allclose(found[1:-1, 1:-1], truth[1:-1, 1:-1], rtol=1e-12)


@pytest.mark.parametrize(
    ("covariance", "boundary"),
    [("exp(-8*abs(x - y))", each) for each in ("periodic", "neumann", "dirichlet", "free")]
    + [("1 + cos(2*pi*(x - y))", each) for each in ("periodic", "neumann", "dirichlet")],
)
def test_an_embedding_has_the_covariance_of_the_triangles(covariance, boundary):
    mesh = mesh_of(boundary)
    kernel = Kernel.of(covariance, None, mesh)
    embedding = embed(kernel, mesh)
    length, f = embedding.length, embedding.frequencies[:, None, None]
    waves = embedding.amplitudes[..., None] * np.exp(2j * np.pi * f * np.arange(length) / length)
    is_real = 2 * f % length == 0
    by_normal = np.vstack(
        [np.where(is_real, 1, 2) * waves.real, np.where(is_real, 0, 2) * waves.imag]
    )
    pieces = np.pad(by_normal.reshape(len(by_normal), -1), [(0, 0), (0, 1)])
    triangles = sum(pieces[:, numbers] for numbers in embedding.pieces)

    halves = np.eye(2 * mesh.columns, len(mesh.positions))
    halves[0, -1] = mesh.boundary.joined
    truth = halves @ matrix_of(triangle_covariance(kernel, mesh), mesh) @ halves.T
    used = slice(0 if boundary in ("periodic", "neumann") else 1, None)
    found = triangles.T @ triangles
    np.testing.assert_allclose(found[used, used], truth[used, used], atol=1e-6 * truth.max())


def test_pivoted_cholesky_finds_the_rank_and_refuses_what_is_indefinite():
    columns = np.random.default_rng(1).standard_normal((20, 3))
    matrix = columns @ columns.T
    factor = pivoted_cholesky(lambda p, q: matrix[p, q], 20)
    assert factor.shape == (20, 3)
    np.testing.assert_allclose(factor @ factor.T, matrix, atol=1e-12)
    assert pivoted_cholesky(lambda p, q: (1 - np.eye(4))[p, q], 4) is None


def test_hermitian_factors_of_singular_matrices_are_triangular():
    columns = np.random.default_rng(2).standard_normal((5, 4, 4)).view(complex)
    matrices = columns @ columns.conj().swapaxes(1, 2)
    factors = hermitian_factors(matrices)
    np.testing.assert_allclose(factors @ factors.conj().swapaxes(1, 2), matrices, atol=1e-10)
    np.testing.assert_allclose(np.triu(factors, 1), 0, atol=1e-10)
    assert hermitian_factors(matrices - np.eye(4)) is None
