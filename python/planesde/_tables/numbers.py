"""From text to numbers, with a decimal point or a decimal comma.

Every spelling is rewritten as plain digits with a point, which Arrow then rounds correctly.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from .._base.checks import Array, brief
from .arrow import Text, matches, pa, pc

# R, pandas, spreadsheets, databases, SAS and Stata write these for a missing value.
_MISSING_WORDS = ("NA", "N/A", "#N/A", "<NA>", "NaN", "-NaN", "NULL", "None", "Missing")
MISSING = frozenset(
    ["", ".", *(case(word) for word in _MISSING_WORDS for case in (str, str.lower, str.upper))]
)

_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_SPACERS = "[ '’\u00a0\u202f\u2009]"  # These separate thousands, and are never a decimal mark.
_EITHER = r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}"  # Its mark may be decimal, or separate thousands.

_SAMPLE = 1000  # So many entries nearly always show the decimal mark. If not, all are searched.


def _grammar(mark: str) -> str:
    """Return the regular expression of a number with this decimal mark."""
    grouped = f"[1-9][0-9]{{0,2}}(?:(?:[{_OTHER_MARK[mark]}][0-9]{{3}})+|(?:{_SPACERS}[0-9]{{3}})+)"
    digits = f"(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return f"[-+−]?(?:{digits})(?:[eEdD][-+−]?[0-9]+)?"


_NUMBER = re.compile(f"{_grammar('.')}|{_grammar(',')}")


def is_number(entry: str) -> bool:
    """Tell whether one entry is a number, with either decimal mark."""
    return _NUMBER.fullmatch(entry.strip()) is not None


def is_word(entry: str) -> bool:
    """Tell whether one entry is neither a number nor missing."""
    return entry not in MISSING and not is_number(entry)


@dataclass(frozen=True)
class Column:
    """Entries as text, or as numbers already. `place(k)` says where the user finds entry k."""

    name: str
    entries: Text | Array
    place: Callable[[int], str]

    def refuse(self, k: int, cause_and_fix: str) -> NoReturn:
        """Raise a ValueError about entry k."""
        entry = self.entries[k]
        entry = entry if isinstance(self.entries, np.ndarray) else entry.as_py()
        raise ValueError(f"In {self.place(int(k))}, {brief(entry)} {cause_and_fix}")


def _without_missing(text: Text) -> Text:
    """Return the text with nulls for the missing entries."""
    is_missing = pc.is_in(text, value_set=pa.array(sorted(MISSING)))
    if not pc.any(is_missing).as_py():
        return text
    return pc.if_else(is_missing, pa.scalar(None, pa.string()), text)


def _contains(text: Text, mark: str) -> bool:
    return bool(pc.any(pc.match_substring(text, mark)).as_py())


def _evident_mark(text: Text) -> str | None:
    """Return the decimal mark of most entries that can be read in only one way, if any can."""
    for sample in text[:_SAMPLE], text:
        if not (_contains(sample, ".") or _contains(sample, ",")):
            continue
        point, comma = (matches(sample, _grammar(mark)) for mark in ".,")
        if (point != comma).any():
            return "." if point.sum() >= comma.sum() else ","
    return None


def _refuse_doubtful(column: Column, text: Text, mark: str) -> None:
    """Refuse the first entry like 1,234 that has this mark."""
    if not _contains(text, mark):
        return
    doubtful = np.flatnonzero(matches(text, _EITHER.replace("[.,]", f"[{mark}]")))
    if doubtful.size:
        column.refuse(
            doubtful[0],
            f"is ambiguous: its {_MARK_NAMES[mark]} may be a decimal mark or separate thousands. "
            "Save the numbers without separators of thousands, or with a fourth decimal, or pass "
            "a DataFrame from pandas.read_csv(..., decimal=, thousands=).",
        )


def _cast(text: Text) -> Array:
    """Convert plain numbers. Nulls become NaN."""
    return np.asarray(pc.cast(text, pa.float64()))


def _convert(column: Column, text: Text, mark: str) -> Array:
    """Convert numbers that have this decimal mark, and refuse any other entry."""
    other = _OTHER_MARK[mark]
    if not _contains(text, other):
        try:
            return _cast(text if mark == "." else pc.replace_substring(text, ",", "."))
        except pa.ArrowInvalid:
            pass  # Some entry has a rarer spelling, or is no number.
    wrong = np.flatnonzero(~matches(text, _grammar(mark)) & np.asarray(pc.is_valid(text)))
    if wrong.size and is_number(text[wrong[0]].as_py()):
        column.refuse(
            wrong[0],
            f"has a decimal {_MARK_NAMES[other]}, but other numbers have a decimal "
            f"{_MARK_NAMES[mark]}. Use one mark for all.",
        )
    if wrong.size:
        column.refuse(
            wrong[0],
            "is not a number. Write a plain number, or NA if it is missing, or delete the row if "
            "it holds no data.",
        )
    # Only an entry like 1,234.5 or 1,234,567 proves that the other mark separates thousands.
    if not matches(text, f".*[{other}].*[.,].*").any():
        _refuse_doubtful(column, text, other)
    for pattern, plain in (f"[{other}]|{_SPACERS}", ""), (",", "."), ("−", "-"), ("[dD]", "e"):
        text = pc.replace_substring_regex(text, pattern, plain)
    return _cast(pc.utf8_ltrim(text, "+"))


def to_numbers(columns: Sequence[Column], separator: str | None) -> list[Array]:
    """Return the numbers of each column, with NaN for the missing ones.

    A column that does not show its decimal mark takes that of the others. If none shows it, a point
    is decimal, unless the `separator` is the semicolon that goes with decimal commas.
    """
    texts = {
        j: _without_missing(column.entries)
        for j, column in enumerate(columns)
        if not isinstance(column.entries, np.ndarray)
    }
    marks = {j: _evident_mark(text) for j, text in texts.items()}
    evident = set(marks.values()) - {None}
    shared = evident.pop() if len(evident) == 1 else None
    results = []
    for j, column in enumerate(columns):
        numbers = column.entries
        if j in texts:
            mark = marks[j] or shared
            if mark is None and separator == ";":
                _refuse_doubtful(column, texts[j], ".")
            numbers = _convert(column, texts[j], mark or ".")
        if (is_infinite := np.isinf(numbers)).any():
            column.refuse(int(is_infinite.argmax()), "is infinite. Write NA if it is missing.")
        results.append(numbers)
    return results
