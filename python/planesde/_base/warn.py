"""The two kinds of warning, and how they are issued.

A contract in pyproject.toml lists who may import this. The numerical code returns findings instead.
"""

from __future__ import annotations

import os
import sys
import warnings
from types import FrameType


class PerformanceWarning(UserWarning):
    """The answer is right, but it could be had much faster."""


class AccuracyWarning(RuntimeWarning):
    """The answer may be far from the truth."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first caller outside the package."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = sys._getframe()  # noqa: SLF001
    stacklevel = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, category, stacklevel=stacklevel)
