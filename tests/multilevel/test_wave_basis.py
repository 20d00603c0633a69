import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import planesde as ps
from planesde._api.multilevel import hierarchy_of
from planesde._multilevel.hierarchies import wave_basis


def test_the_basis_starts_with_the_independent_vectors_and_is_completed():
    root = 0.5**0.5
    vectors = np.array([[0, root, root], [0, 0.5, 0.5], [1e-17, 0, 0], [0, 0, -1]])
    expected = [[0, root, root], [0, root, -root], [1, 0, 0]]
    assert_allclose(wave_basis.orthonormal_basis(vectors), expected, atol=1e-15)


@pytest.mark.parametrize("boundary", ["free", "periodic", "dirichlet", "neumann"])
def test_rounding_does_not_change_the_basis(boundary):
    rng = np.random.default_rng(1)
    for t_end in (0.5, 1, *rng.uniform(0.3, 1.5, 3)):
        at = (t_end, rng.choice([0.5, rng.uniform()]))
        hierarchy = hierarchy_of(ps.WaveEquation(), at, None, (0, 1), t_end, boundary, None, None)
        lattice = hierarchy.lattice(hierarchy._basis[0])
        green = wave_basis._green(lattice, hierarchy.interpolation(lattice)[0])
        vectors = wave_basis._smooth_vectors(green)
        basis = wave_basis.orthonormal_basis(vectors)
        assert_allclose(basis @ basis.T, np.eye(green.size), atol=1e-13)
        rounded = vectors + 1e-16 * rng.normal(size=vectors.shape)
        assert_allclose(wave_basis.orthonormal_basis(rounded), basis, atol=1e-8)


def test_a_seed_gives_the_same_estimate_with_other_blas_kernels():
    code = """import planesde as ps
wave = ps.WaveEquation("-u", u0="x*(1-x)")
where = dict(interval=(0, 1), t_end=1, boundary="dirichlet")
print(ps.multilevel(wave, "u*u", tol=0.01, seed=1, threads=1, **where).mean)"""
    own, oldest = (
        float(subprocess.check_output([sys.executable, "-c", code], env=os.environ | kernels))
        for kernels in ({}, {"OPENBLAS_CORETYPE": "Nehalem"})
    )
    assert own == pytest.approx(oldest, abs=1e-10)
