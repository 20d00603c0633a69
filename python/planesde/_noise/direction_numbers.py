"""The direction numbers of the Sobol sequence.

They are those of Joe and Kuo, "Constructing Sobol sequences with better two-dimensional
projections", SIAM J. Sci. Comput. 30 (2008). SciPy has the same ones, but importing `scipy.stats`
takes longer than most estimates do.

`joe_kuo.npz` holds the first 10,240 dimensions of their table new-joe-kuo-6.21201, which serve 160
cells of 64 components. `polynomials` has the coefficients of each as binary digits, and `initial`
has m_1, m_2, … as rows, padded with zeros.
"""

from __future__ import annotations

import functools
from importlib import resources

import numpy as np

from .._base.checks import Indices

BITS = 30  # The direction numbers have so many binary digits.


@functools.cache
def _table() -> tuple[Indices, Indices]:
    with (resources.files(__package__) / "joe_kuo.npz").open("rb") as file, np.load(file) as table:
        return table["polynomials"].astype(np.intp), table["initial"].astype(np.intp)


@functools.cache
def direction_numbers(dimensions: int) -> Indices:
    """Return v_k = m_k / 2^k, shaped (k, dimension), with the first digit in the lowest bit.

    With the primitive polynomial x^s + a_1 x^(s-1) + … + a_s, the numbers beyond the first s are

        m_k = 2 a_1 m_(k-1) ⊕ 4 a_2 m_(k-2) ⊕ … ⊕ 2^s a_s m_(k-s) ⊕ m_(k-s).

    The first dimension has the polynomial 1, and all its m_k are 1.
    """
    polynomials, initial = (each[..., :dimensions] for each in _table())
    degrees = np.frexp(polynomials)[1] - 1
    m = np.zeros((BITS, dimensions), np.intp)
    m[: len(initial)] = initial
    for k in range(1, BITS):
        later = np.flatnonzero(degrees <= k)
        s, polynomial = degrees[later], polynomials[later]
        m[k, later] = np.where(s > 0, m[k - s, later], 1)
        for j in range(1, s.max() + 1):
            a = np.where(j <= s, polynomial >> np.abs(s - j) & 1, 0)
            m[k, later] ^= a * m[k - j, later] << j
    v = m << np.arange(BITS)[::-1, None]
    reversed_ = sum((v >> (BITS - 1 - digit) & 1) << digit for digit in range(BITS))
    return np.asarray(reversed_)
