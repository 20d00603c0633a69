"""Names and attributes that every netCDF format holds: text, floats and 32-bit integers."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

_LONGEST_NAME = 255  # NC_MAX_NAME is 256 bytes, and some readers count the closing zero.


def _is_number(value: Any) -> bool:
    """Tell whether netCDF holds the value as a number. It has no Booleans."""
    return type(value) is float or (type(value) is int and abs(value) < 1 << 31)


def _plain(value: Any) -> Any:
    """Return NumPy's values as Python's, and anything else as text."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _attribute(value: Any) -> Any:
    """Return text, a number or a list of numbers as it is, and anything else as JSON."""
    value = _plain(value) if isinstance(value, np.ndarray | np.generic) else value
    numbers = value if isinstance(value, tuple | list) and value else [value]
    if isinstance(value, str) or all(map(_is_number, numbers)):
        return value
    return json.dumps(value, default=_plain, ensure_ascii=False)


def attributes(info: Mapping[str, Any]) -> dict[str, Any]:
    """Return a result's `info` as attributes. A large seed, for one, becomes its digits."""
    return {key: _attribute(value) for key, value in info.items() if value is not None}


def variable_name(text: str, taken: Collection[str]) -> str:
    """Spell a result's name in ASCII letters, digits and underscores, unlike the names `taken`."""
    words = re.sub(r"\W+", "_", text.replace("∂", "d"), flags=re.ASCII).strip("_")
    name = words[:_LONGEST_NAME] or "value"
    return f"{name}_value" if name in taken else name
