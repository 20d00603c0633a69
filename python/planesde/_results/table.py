"""Numbers with standard errors, as text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


def with_error(value: float, error: float) -> str:
    """Rounded to what the error supports: two digits of it if it starts with 1 or 2, else one."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.6g} ± {error:g}"
    last = math.floor(math.log10(error / 3))
    leading = math.floor(math.log10(max(abs(value), error)))
    if leading < -4 or last > 3:
        digits = min(leading - last, 15)
        return (
            f"({value / 10.0**leading:.{digits}f} ± {error / 10.0**leading:.{digits}f})e{leading}"
        )
    if leading - last > 15:
        return f"{value:.16g} ± {error:.1g}"
    digits = max(-last, 0)
    return f"{round(value, digits) + 0.0:.{digits}f} ± {error:.{digits}f}"


@dataclass(frozen=True)
class Column:
    heading: str
    values: Any
    errors: Any = None

    def cells(self) -> list[str]:
        if self.errors is None:
            whole = all(float(value).is_integer() for value in self.values)
            return [format(value, ".0f" if whole else ".4g") for value in self.values]
        return [with_error(*pair) for pair in zip(self.values, self.errors, strict=True)]


def format_table(title: str, columns: Sequence[Column], notes: Sequence[str] = ()) -> str:
    texts = [[column.heading, *column.cells()] for column in columns]
    widths = [max(map(len, text)) for text in texts]
    rows = ["   ".join(map(str.rjust, row, widths)) for row in zip(*texts, strict=True)]
    return "\n".join([title, rows[0], "-" * len(rows[0]), *rows[1:], *notes])


def html_table(title: str, rows: Sequence[Sequence[str]], notes: Sequence[str] = ()) -> str:
    """The first row holds the headings. All text is escaped, since some is the user's."""
    from html import escape

    lines = [
        "".join(f"<{tag}>{escape(text)}</{tag}>" for text in row)
        for tag, row in zip(["th", *["td"] * (len(rows) - 1)], rows, strict=True)
    ]
    body = "".join(f"<tr>{line}</tr>" for line in lines[1:])
    table = f"<table><thead><tr>{lines[0]}</tr></thead><tbody>{body}</tbody></table>"
    below = "".join(f"<div><small>{escape(note)}</small></div>" for note in notes)
    return f"<div><div><b>{escape(title)}</b></div>{table}{below}</div>"
