"""The Bismut-Elworthy-Li weight H, which gives a derivative from the values of f alone:

    ∂/∂θ E f(X(p)) = E[f(X(p)) H],        for a target node p.

The idea is to find a shift of the noise that moves X(p) just as θ does, and then to differentiate
the Gaussian density of the noise in place of f. For a smooth drift H is exact for the scheme. For a
rough one, its derivatives below are secants (_derivatives/secants.py), and H is right only in the
limit of fine grids.

Notation. The noise is white, and σ is constant, with σ⁺ = σᵀ (σσᵀ)⁻¹. A cell has the corners below,
left, right and top, and □Y = Y(top) - Y(left) - Y(right) + Y(below). In each cell the scheme is

    L X = g (b̄ |cell| + σ ΔW),        L Y = □Y + Σ_c w_c (Y(top) - Y(c)).

Here c runs over the first three corners, b̄ is the cell's mean drift, and |cell| the area of a whole
cell. The factor g is 1 in the plane, and 1 / (2 speed) for a wave. The w_c come from the damping,
and are zero without it. X starts from the data x0, and a wave also from the velocity v0.

A_c is the Jacobian of the right side in X(c), A Y is Σ_c A_c Y(c), and ∂ is the derivative of a
coefficient in θ. The derivative Y = ∂X/∂θ has the data ∂x0, and solves

    (L - A) Y = P + g ∂σ ΔW,        P = g |cell| ∂b̄ - Σ_c ∂w_c (X(top) - X(c)).

The score. Shifting each ΔW by εh moves the solution by εZ, where Z has zero data and
(L - A) Z = g σ h. Conversely, any Z with zero data comes from the shift h = σ⁺ R / g, where
R = (L - A) Z is its forcing. Each ΔW is normal with the variance |cell|, so integration by parts
gives

    E[f′(X(p)) Z(p)] = E[f(X(p)) (score(R) - Σ div h)],        score(R) = Σ ΔWᵀ σ⁺ R / (g |cell|).

The sums are over the cells that p depends on, and div h is taken in the cell's own ΔW. It vanishes
if R reads only the corners c, which are earlier. (A half cell at a reflecting end has half the
variance and acts twice, so its term is the same.)

The derivative that we want is E[f′(X(p)) Y(p)]. So it remains to find a Z with zero data and
Z(p) = Y(p). Y is linear in its data and its forcing, so H is the sum of the following parts.

1. The drift and the damping. Y has zero data already, so Z = Y and R = P. With ∂w ≠ 0, P reads
   X(top), which moves by g σ / (1 + Σ w_c) with the cell's own ΔW. That leaves a divergence:

       H = score(P) + Σ d (Σ_c ∂w_c) / (1 + Σ_c w_c),        for d components.

   The last term is ∂ log det of the map from X(top) to the cell's noise. This H is the score
   of the likelihood-ratio method. Summed over all cells it serves any function of the whole path.

2. The data. Y = J solves (L - A) J = 0, but its data is not zero. Take Z = χ J, with a fixed
   cut-off function χ that vanishes where the solution is prescribed and is 1 at p. In the plane,
   χ = s t / (s_p t_p). For a wave it grows like t², so that Z starts with no velocity either.
   With k_c = w_c + 1 for left and right, and k_c = w_c - 1 for below,
   L Y = (1 + Σ w_c) Y(top) - Σ_c k_c Y(c). That gives the discrete product rule

       L(χ Y) = χ(top) L Y + Σ_c k_c (χ(top) - χ(c)) Y(c),

   and since L J = A J,

       H = score(R),        R = Σ_c (k_c + A_c) (χ(top) - χ(c)) J(c).

3. Ends that keep an offset. With twisted ends on (a, b), J(t, b) - J(t, a) stays what it is in the
   data. No noise changes that offset, so none can produce χ J. Take Z = χ (J - ℓ) instead, with the
   lift ℓ = offset (x - x_p) / (b - a), which has L ℓ = 0 and ℓ(p) = 0. Then R is that of part 2
   with J - ℓ for J, plus χ(top) A ℓ.

4. The diffusion. Let M = ∂σ σ⁺. Then ∂σ may be replaced by M σ, since both change σσᵀ alike, and
   so the law of X. By the scheme, the forcing g M σ ΔW is M (L X - g b̄ |cell|). So Y = V + U,
   where V = M (X - x̄) for a constant x̄, and

       (L - A) U = A V - g |cell| M b̄,        with the data -M (x0 - x̄) and the velocity -M v0.

   U is thus a case of parts 1 and 2. V is a function of X, and is integrated by parts at p. Let G_i
   be the score for Z = χ e_i, which has E[∂φ/∂x_i (X(p))] = E[φ(X(p)) G_i] for any φ. With
   φ = f (x_j - x̄_j), the weight for V is

       H = Σ_ij M_ij (G_i (X_j(p) - x̄_j) - δ_ij).

   Any x̄ would do. A typical value of the data keeps the variance small.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._derivatives.linearise import Linearised, is_zero
from .._derivatives.tangents import Tangents
from .._engine.recursion import Corner, at_corner
from .._lattices.selection import Index, single
from .._noise.noise import Noise
from .._schemes.geometries.geometry import AtFourCorners
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import Sweep, SweepWithSums
from .._symbolic.graph.expr import Exprs, expr_array, total
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.variables import AREA, S
from .girsanov import inverse_diffusion

_INSTEAD = 'Use a smooth f, such as tanh in place of a step, with method="pathwise".'

_SIGNS: dict[Corner, int] = {"left": 1, "right": 1, "below": -1}  # □Y = Y(top) - Σ_c sign_c Y(c).


def _inverse_diffusion(model: Model) -> Exprs:
    """Return σ⁺, or raise a ValueError if the model has no Bismut weight."""
    return inverse_diffusion(model, "Bismut weight", _INSTEAD)


def _score_terms(model: Model, forcing: Exprs) -> Exprs:
    """Return a cell's term ΔWᵀ σ⁺ R / (g |cell|) of the score, for each column R of `forcing`."""
    factor = expr_array(1 / (AREA * model.geometry.green_factor))
    return expr_array(model.dw @ _inverse_diffusion(model) @ forcing * factor)


# Part 1: the drift and the damping.


def _log_determinant_terms(tangents: Tangents) -> Exprs:
    """Return a cell's term d (Σ_c ∂w_c) / (1 + Σ_c w_c), for each direction."""
    damping = tangents.model.damping
    if not damping:
        return expr_array(np.zeros(len(tangents.directions)))
    factor = len(tangents.model.x) / (1 + total(damping.weights.values()))
    changes = (damping.weights_for(list(each.damping)) for each in tangents.directions)
    return expr_array([total(change.values()) * factor for change in changes])


def likelihood_ratio_score(tangents: Tangents) -> Sweep:
    """Return a sweep that gives the weight of part 1 over all cells, shaped (path, direction).

    The directions must change only the drift and the damping. It then serves the whole path.
    """
    model = tangents.model
    terms = _score_terms(model, tangents.drift_forcing()) + _log_determinant_terms(tangents)
    return model.sweeps.sum_over_cells(tangents.solution_alone().unknowns, terms)


# Part 2: the data.


def _cutoff(model: Model, target: Index) -> AtFourCorners:
    """Return χ at the corners of a cell, or raise a ValueError if no noise reaches the target."""
    try:
        return model.geometry.bismut_cutoff(target)
    except ValueError as error:
        raise ValueError(f"{error} {_INSTEAD}") from None


def _commutator(model: Model, chi: AtFourCorners, y: Exprs) -> Exprs:
    """Return L(χ Y) - χ(top) L Y = Σ_c k_c (χ(top) - χ(c)) Y(c)."""
    weights = model.damping.weights
    terms = (
        at_corner(y, c) * expr_array(chi["top"] - chi[c]) * expr_array(weights.get(c, 0) + sign)
        for c, sign in _SIGNS.items()
    )
    return expr_array(sum(terms))


def _data_forcing(linear: Linearised, chi: AtFourCorners, j: Exprs) -> Exprs:
    """Return (L - A)(χ J) = Σ_c (k_c + A_c) (χ(top) - χ(c)) J(c), which holds if L J = A J."""
    forcing = _commutator(linear.model, chi, j)
    for c, slope in linear.slopes.items():
        forcing = forcing + slope @ at_corner(j, c) * expr_array(chi["top"] - chi[c])
    return forcing


# Part 3: ends that keep an offset.


def _lift_forcing(linear: Linearised, chi: AtFourCorners, j: Exprs, lifted: Exprs) -> Exprs:
    """Return χ(top) A ℓ, where `lifted` is J - ℓ."""
    return expr_array(
        (linear.apply_slopes(j) - linear.apply_slopes(lifted)) * expr_array(chi["top"])
    )


# Part 4: the diffusion.


@dataclass(frozen=True)
class _Scalings:
    """The d × d matrices M = ∂σ σ⁺, one for each direction."""

    linear: Linearised
    matrices: list[Exprs]

    @classmethod
    def of(cls, tangents: Tangents) -> _Scalings | None:
        """Return them, or None if no direction changes the diffusion."""
        inverse = _inverse_diffusion(tangents.model)
        matrices = [expr_array(each.sigma @ inverse) for each in tangents.directions]
        return None if all(map(is_zero, matrices)) else cls(tangents.linear, matrices)

    def times(self, vector: Exprs) -> Exprs:
        """Return M v for each direction, shaped (d, direction)."""
        return expr_array([matrix @ vector for matrix in self.matrices]).T

    def added_to(self, forcing: Exprs, data: Exprs, velocity: Exprs) -> tuple[Exprs, Exprs, Exprs]:
        """Add to these what U has: A V - g |cell| M b̄,  -M (x0 - x̄)  and  -M v0."""
        model = self.linear.model
        v = self.times(model.x - model.data.start)
        scaled_drift = self.times(model.cell_drift(model.drift))
        factor = expr_array(AREA * model.geometry.green_factor)
        return (
            forcing + self.linear.apply_slopes(v) - scaled_drift * factor,
            data - self.times(model.data.values - model.data.start),
            velocity - self.times(model.data.velocity),
        )

    def values(self) -> Array:
        """Return the matrices as numbers, shaped (direction, d, d)."""
        d = len(self.linear.model.x)
        return evaluate(np.ravel(self.matrices), {S: 0.0}).reshape(-1, d, d)


def _translation_forcing(linear: Linearised, chi: AtFourCorners) -> Exprs:
    """Return (L - A)(χ I) = Σ_c (k_c (χ(top) - χ(c)) - A_c χ(c)). Column i has the score G_i."""
    identity = expr_array(np.eye(len(linear.model.x)))
    forcing = _commutator(linear.model, chi, identity)
    for c, slope in linear.slopes.items():
        forcing = forcing + slope @ identity * expr_array(-chi[c])
    return forcing


def _plus_by_parts(weights: Array, matrices: Array, scores: Array, offset: Array) -> Array:
    """Add Σ_ij M_ij (G_i offset_j - δ_ij) to the `weights`, which are shaped (path, direction).

    The `scores` G and the `offset` X(p) - x̄ are shaped (path, d).
    """
    for i, j in np.argwhere(matrices.any(axis=0)):
        by_parts = scores[:, i] * offset[:, j]
        if i == j:
            by_parts -= 1
        weights = weights + by_parts[:, None] * matrices[:, i, j]
    return weights


# All parts together.


def bismut(tangents: Tangents, target: Index) -> SweepWithSums:
    """Return a sweep that gives X(target), shaped (path, d), and H, shaped (path, direction).

    The module's docstring derives H. The forcings R of its parts are added, and scored once.
    """
    model = tangents.model
    linear = tangents.linear
    count = len(tangents.directions)
    scalings = _Scalings.of(tangents)

    forcing = tangents.drift_forcing()
    data, velocity = tangents.directions.data, tangents.directions.velocity
    if scalings is not None:
        forcing, data, velocity = scalings.added_to(forcing, data, velocity)

    if is_zero(data) and is_zero(velocity):
        system = tangents.solution_alone()
    else:
        system = tangents.system_with(data, velocity)
        chi = _cutoff(model, target)
        j = system.derivative_variables
        lift = model.geometry.boundary_lift(data, target)
        if lift is not None:
            forcing = forcing + _lift_forcing(linear, chi, j, j - lift)
            j = j - lift
        forcing = forcing + _data_forcing(linear, chi, j)

    terms = _score_terms(model, forcing) + _log_determinant_terms(tangents)
    matrices = None
    if scalings is not None:  # The same sweep sums the scores G, after those of the directions.
        translations = _translation_forcing(linear, _cutoff(model, target))
        terms = np.concatenate([terms, _score_terms(model, translations)])
        matrices = scalings.values()
    sweep = model.sweeps.sums_over_past(system.unknowns, terms, single(target))

    def solution_and_weight(noise: Noise, run: Run) -> tuple[Array, Array]:
        values, sums = sweep(noise, run)
        x = system.solution_in(values)
        if matrices is None:
            return x, sums
        weights, scores = np.split(sums, [count], axis=1)
        return x, _plus_by_parts(weights, matrices, scores, x - model.data.start)

    return solution_and_weight
