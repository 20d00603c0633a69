"""Which estimator suits the derivative of E f(X), and whether that derivative is finite."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from .._derivatives.jumps import all_piece_labels
from .._derivatives.linearise import is_zero
from .._derivatives.perturbations import Directions
from .._montecarlo.girsanov import has_weights
from .._montecarlo.observable import Observable, PathObservable
from .._montecarlo.sensitivity import Method
from .findings import Finding
from .probes import Probes
from .slopes import SlopeJudge
from .smoothness import Smoothness, smoothness

# Too few paths would land on a feature of f that is narrower than this share of their spread.
_NARROW = 0.02


def _functional_may_jump(f: PathObservable) -> bool:
    """Tell whether f, or a field that it reduces, has a condition on the path."""
    needed = f.definitions.needed_by(f.inputs)
    reductions = f.definitions.reductions(f.inputs).values()
    fields = [each.field for each in reductions]
    return any(all_piece_labels([*f.exprs.flat, *fields], needed))


def _smoothness_of(f: Observable, probes: Probes) -> Smoothness:
    """Judge the roughest entry of f. A callback has no known slope, and counts as a jump."""
    if isinstance(f, PathObservable):
        return Smoothness.JUMP if _functional_may_jump(f) else Smoothness.SMOOTH
    if f.coefficient.callback is not None:
        return Smoothness.JUMP
    return max(smoothness(probes, f.exprs, _NARROW * probes.scale))


def choose_method(probes: Probes, f: Observable, directions: Directions, asked: str) -> Method:
    """Return the method for "auto", or else the one `asked` for, unless that cannot serve f."""
    whole_path_has_weight = directions.only_drift_or_damping
    if asked == "bismut":
        if f.reads_whole_path and not whole_path_has_weight:
            raise ValueError(
                "No shift of the noise undoes a change of the data or of the diffusion on the "
                'whole path, so a Functional has no Bismut weight for it. Use method="auto".'
            )
        return "bismut"
    found = _smoothness_of(f, probes)
    if asked == "pathwise" and found is Smoothness.JUMP:
        raise ValueError(
            "The pathwise method needs the slope of f, but f jumps or cannot be traced. Use "
            f'method="{"auto" if f.reads_whole_path else "bismut"}".'
        )
    if asked == "pathwise" or found is Smoothness.SMOOTH:
        return "pathwise"
    if f.reads_whole_path:
        return "bismut" if whole_path_has_weight and has_weights(probes.model) else "secant"
    # A steep f can do without a weight. For a jump, the weight's refusal says what is missing.
    return "bismut" if found is Smoothness.JUMP or has_weights(probes.model) else "pathwise"


def check_directions(judge: SlopeJudge, directions: Directions) -> list[Finding]:
    """Find an infinite derivative in directions that move the data or a jump of the drift."""
    moves_one = directions.uses_secants or not is_zero(directions.data)
    return judge.check_flow() if moves_one else []


def check_taken(wrt: Iterable[str], taken: Collection[str]) -> list[Finding]:
    """Find the parameters in `wrt` that are not `taken` by the equation or by f."""
    return [
        Finding(
            f"Neither a coefficient nor f takes the parameter {name}, so the derivative is 0. A "
            f"function must name it as a further argument, as in `lambda ..., {name}: ...`."
        )
        for name in wrt
        if name not in taken
    ]
