"""Whether the paths that never meet the condition of `.first()` spoil a mean."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._montecarlo import samplers
from .._montecarlo.average import average
from .._montecarlo.censoring import Censoring, with_censoring
from .._montecarlo.observable import Observable
from .._schemes.model import Model
from .findings import Finding

# An estimator that does not take f path by path counts the censored paths in a run of its own. That
# has this share of its paths, but enough to meet a share of 1%.
_SHARE = 1 / 8
_FEWEST_PATHS = 512


def censoring_on_pilot(
    model: Model, f: Observable, paths: int, threads: int | None
) -> Censoring | None:
    """Measure the censoring for an estimate from so many `paths`. It is None if f has no first."""
    if (counted := with_censoring(f, model)) is None:
        return None
    sampler = samplers.direct(model, counted, f.select(model.lattice, None))
    noise = model.noise[: max(int(_SHARE * paths), _FEWEST_PATHS)]
    return Censoring.split(f, average(sampler, noise, threads, False, None))[1]


def check_censoring(censoring: Censoring | None, error: Any = None) -> list[Finding]:
    """Find a mean that would move by more than its `error`, which defaults to the standard one."""
    if censoring is None:
        return []
    if not (censoring.shift > (censoring.stderr if error is None else error)).any():
        return []
    message = (
        f"{100 * censoring.share:.3g}% of the paths never meet the condition of .first(), and "
        "count with the end of the domain. At twice its length they would move the mean of f by "
        f"{np.max(censoring.shift):.2g}. Make the domain longer, or say what they count with "
        "first(default=...)."
    )
    return [Finding(message)]


def note_of(censoring: Censoring | None) -> dict[str, float]:
    """Return what a result's `info` records of it."""
    return {} if censoring is None else {"censored": censoring.share}
