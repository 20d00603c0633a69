"""The sweeps of a wave, which run front by front. _lattices/wave_mesh.py draws the mesh."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._base.checks import Array
from ..._base.run import Run
from ..._engine import wave_sweeps
from ..._engine.recursion import Recursion, Unknown, at_corner
from ..._lattices.boundaries import Feature
from ..._lattices.selection import Index, Selection, single
from ..._lattices.wave import WaveLattice
from ..._noise.noise import Noise
from ..._symbolic.graph.expr import Expr, Exprs, apply_each, expr_array, make, variables
from ..._symbolic.graph.variables import COLUMN, ROW
from .adjoint import DiamondAdjoint, explicit_jacobians
from .sweeper import Slopes, Sweep, Sweeper, SweepInto, SweepWithSums


def _where(condition: Expr, yes: Exprs, no: Exprs) -> Exprs:
    return apply_each(partial(make, "where", condition), yes, no)


class WaveSweeper(Sweeper):
    @property
    def lattice(self) -> WaveLattice:
        assert isinstance(self.model.lattice, WaveLattice)
        return self.model.lattice

    def values_at(
        self, unknowns: Sequence[Unknown], nodes: Selection, shape: tuple[int, ...]
    ) -> Sweep:
        return partial(
            wave_sweeps.sweep_nodes, self._recursion(unknowns), self.lattice, nodes, shape
        )

    def _in_light_cone(self, node: Index) -> Expr:
        """Return a graph that is 1 in the cells of the node's backward light cone, and else 0."""
        mesh = self.lattice.mesh
        front, position = mesh.locate(node)
        distance = make("absolute", COLUMN - position)
        if mesh.boundary.joined:
            distance = make("minimum", distance, 2 * mesh.width - distance)
        return make("less", distance, front - ROW)

    def sums_over_past(
        self, unknowns: Sequence[Unknown], terms: Exprs, nodes: Selection
    ) -> SweepWithSums:
        """An unknown with □Y = term would count a cell once for each way that light gets from it to
        the node, by reflection or round a ring. So the terms are masked by each node's cone.
        """
        self.lattice.mesh.boundary.require(Feature.WEIGHTS)
        cones = map(self._in_light_cone, nodes.listed())
        masked = [make("where", cone, term, 0) for cone in cones for term in terms.flat]
        return self._summing(unknowns, masked, nodes)

    def sum_over_cells(self, unknowns: Sequence[Unknown], terms: Exprs) -> Sweep:
        self.lattice.mesh.boundary.require(Feature.WEIGHTS)
        sweep = self._summing(unknowns, list(terms.flat), single((self.lattice.mesh.steps, 0)))
        return lambda noise, run: sweep(noise, run)[1]

    def _summing(
        self, unknowns: Sequence[Unknown], outputs: list[Expr], nodes: Selection
    ) -> SweepWithSums:
        """Return a sweep that sums the `outputs` over all cells up to the time of the last node."""
        sweep = partial(
            wave_sweeps.sweep_nodes,
            self._recursion(unknowns, outputs),
            self.lattice,
            nodes,
            (len(unknowns),),
        )

        def values_and_sums(noise: Noise, run: Run) -> tuple[Array, Array]:
            sums = np.zeros((noise.paths, len(outputs)))
            values = sweep(noise, run, sums)
            return values, sums.reshape(noise.paths, *nodes.shape, -1)

        return values_and_sums

    def adjoint(
        self, slopes: Slopes, auxiliary: Sequence[Unknown], target: Index, *, covariance: bool
    ) -> SweepInto:
        """At a reflecting end G is counted per unit of area, which doubles it on the end nodes.

        It then has the same mirror image as the solution, and the core's rule for the ends serves.
        """
        model, mesh = self.model, self.lattice.mesh
        mesh.boundary.require(Feature.ADJOINT)
        multiplicity = model.geometry.cell_multiplicity
        a, b = explicit_jacobians(model, slopes)
        if mesh.boundary.reflecting:  # In a half cell, left and right are the same node.
            shared = (a["left"] + a["right"]) * 0.5
            for corner in model.scheme.drift_corners:
                a[corner] = _where(multiplicity - 1, shared, a[corner])
        adjoint = DiamondAdjoint(a, b, lambda count: variables("tape", (count,)))

        # A node is the right corner of the cell whose top lies to its left, and vice versa.
        from_left = at_corner(adjoint.flux["right"], "left")
        from_right = at_corner(adjoint.flux["left"], "right")
        if mesh.boundary.reflecting:  # The flux from beyond an end equals that from inside it.
            on_left_end = make("equal", COLUMN, 0)
            on_right_end = make("equal", COLUMN, 2 * mesh.width)
            from_left, from_right = (
                _where(on_left_end, from_right, from_left),
                _where(on_right_end, from_left, from_right),
            )
        front, position = mesh.locate(target)
        at_target = make("equal", ROW, front - 1) * make("equal", COLUMN, position) * multiplicity
        unknowns, d = adjoint.backward(from_left + from_right, at_target)

        outputs = expr_array(d @ d.T * expr_array(model.geometry.cell_area)) if covariance else d
        forward = self._recursion([*auxiliary, *model.solution()], adjoint.recorded)
        backward = Recursion(unknowns, adjoint.tape, list(outputs.flat))
        return partial(wave_sweeps.sweep_back, forward, backward, self.lattice, front)
