"""Whether rounding has spoilt the sum of the Malliavin derivative's series."""

from __future__ import annotations

import numpy as np

from .._derivatives.series import Series
from .findings import Finding

_TOLERATED = 1e-8  # A rounding error of this share of the sum leaves it half of its digits.


def check_cancellation(series: Series) -> list[Finding]:
    """Find terms that dwarf their sum. Rounding may add n · machine epsilon · the largest of n."""
    lost = np.finfo(float).eps * len(series.terms) * series.largest_term
    if not (lost > _TOLERATED * series.size_of_sum).any():
        return []
    message = (
        "Cancellation has eaten the series' precision: its terms reach "
        f"{series.largest_term.max():.1e}, so rounding alone may put the sum off by "
        f'{lost.max():.1e}. Use method="sweep".'
    )
    return [Finding(message)]
