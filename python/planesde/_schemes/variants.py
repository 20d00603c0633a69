"""The variants of the diamond scheme that come closest to the limit of fine grids."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._base.checks import Indices
from .._equations.equation import depends_on_coordinates
from .._lattices.selection import Selection
from .._symbolic.graph.expr import depends
from .._symbolic.graph.variables import S, T
from .diamond import Diamond
from .model import Model
from .scheme import Scheme


def _with_scheme(model: Model, scheme: Scheme) -> Model:
    return model if scheme == model.scheme else dataclasses.replace(model, scheme=scheme)


def second_order(model: Model) -> Model:
    """Return the model that comes closest to the equation on this noise, which may be `model`.

    That is the diamond scheme, with random quadrature if the coefficients read the coordinates.
    """
    return _with_scheme(model, Diamond(random_quadrature=depends_on_coordinates(model.equation)))


def variance_reduced(model: Model) -> Model:
    """Return `second_order(model)`, with the drift's steps averaged where that is possible.

    It has the same limit, and its paths differ less from one lattice to the next. It serves the
    solution alone, and no derivative. It needs the variance inside a cell, which is known for
    white noise and a σ that does not read the state.
    """
    scheme = Diamond(
        random_quadrature=depends_on_coordinates(model.equation),
        average_steps=model.noise.law.is_white and not depends(model.sigma.flat, model.x),
    )
    return _with_scheme(model, scheme)


def averaged(model: Model, nodes: Selection) -> Model:
    """Return a `model` of the diamond scheme with its functions of the coordinates averaged.

    Read at nodes, a step at 0.37 lies at 3/8 on five nested grids in a row, which then agree on the
    answer to another problem. So the data and a Functional's weights are averaged against each
    node's hat function, and the damping over each cell. A Functional also gets its extremes between
    the nodes of a line; see bridge_extremes.py.

    The answer is to be read at the `nodes`, and the data that reaches them directly stays exact.
    For a whole field that is all of the data. A Functional then replaces these places by its own.
    """
    indices = np.argwhere(np.ones(nodes.shape)) if nodes.points is None else nodes.points
    return averaged_for(model, indices)


def averaged_for(model: Model, indices: Indices) -> Model:
    """Return `averaged(model, nodes)` for the nodes with these `indices`, shaped (node, 2)."""
    assert isinstance(model.scheme, Diamond)
    exact = model.data.characteristic_feet(*indices.T)
    return _with_scheme(model, dataclasses.replace(model.scheme, exact_data=exact))


def has_functions_to_average(model: Model) -> bool:
    """Tell whether the data or the damping varies. If not, `averaged` changes only a Functional."""
    equation = model.equation
    parts = [*equation.data, *equation.dampings]
    return any(depends(part.exprs.flat, [S, T]) for part in parts)
