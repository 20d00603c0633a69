"""Reading saved results."""

from __future__ import annotations

import os
from typing import Any

from ._results import storage
from ._results.result import Result


def load(path: str | os.PathLike[str]) -> Any:
    """Read back a result written by `.save()`."""
    from . import studies  # noqa: F401  (defines the remaining kinds of result)

    return storage.load(path, Result.kinds)
