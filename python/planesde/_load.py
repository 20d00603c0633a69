"""Reading saved results."""

from __future__ import annotations

import os
from typing import Any

from . import studies  # noqa: F401  (with the next line, this defines every kind of result)
from ._results import density, fit, storage  # noqa: F401
from ._results.result import Result


def load(path: str | os.PathLike[str]) -> Any:
    """Read back a result written by `.save()`."""
    return storage.load(path, Result.kinds)
