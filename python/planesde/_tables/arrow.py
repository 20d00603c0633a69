"""Apache Arrow, which parses and compares whole columns of text. `read_table` imports it on use."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from .._base.checks import Flags, Indices
from .._results.optional import optional

pa = optional("pyarrow", "tables")
pc = optional("pyarrow.compute", "tables")

Text: TypeAlias = Any  # This is a pyarrow.ChunkedArray of strings.


def as_text(strings: list[str]) -> Text:
    """Return Python's strings as a column."""
    return pa.chunked_array([pa.array(strings, pa.string())])


def joined(columns: list[Text]) -> Text:
    """Return the columns end to end, without copying them."""
    return pa.chunked_array([chunk for each in columns for chunk in each.chunks], pa.string())


def matches(text: Text, pattern: str) -> Flags:
    """Tell which entries match the regular expression from end to end."""
    found = pc.match_substring_regex(text, f"^(?:{pattern})$")
    return np.array(pc.fill_null(found, False), dtype=bool)


def is_blank(text: Text) -> Flags:
    """Tell which entries are empty."""
    return np.array(pc.equal(text, ""), dtype=bool)


def factorise(column: Any) -> tuple[Any, Indices]:
    """Return the distinct entries, and each entry's index among them. Hashing takes linear time."""
    column = pa.array(column) if isinstance(column, np.ndarray) else column
    distinct = pc.unique(column)
    return distinct, np.asarray(pc.index_in(column, value_set=distinct)).astype(np.intp)
