"""Families of random problems with exact answers, after Genz's tests of cubature.

A family is a function that takes a `Draw` and returns a `Problem`. Its docstring gives the answer,
which never comes from planesde. To add one, write it and list it at the end of its module.
"""

from . import derivatives, functionals, laws, nonlinear, plane, steps, waves

_ANY_GRID = [
    *plane.FAMILIES,
    *waves.FAMILIES,
    *steps.FAMILIES,
    *nonlinear.FAMILIES,
    *functionals.FAMILIES,
    *derivatives.FAMILIES,
]

# `multilevel` gives neither densities nor variances.
FAMILIES = {"multilevel": _ANY_GRID, "fixed": [*_ANY_GRID, *laws.FAMILIES]}
