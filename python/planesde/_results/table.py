"""Numbers with standard errors, as text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

_FLOAT_DIGITS = 15  # A float has this many meaningful digits after its first.


def with_error(value: float, error: float) -> str:
    """Write value ± error, with two digits of an error that starts with 1 or 2, and else one."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.6g} ± {error:g}"
    # These are the powers of ten of the last digit that is shown, and of the first.
    last = math.floor(math.log10(error / 3))
    leading = math.floor(math.log10(max(abs(value), error)))
    if leading < -4 or last > 3:
        digits = min(leading - last, _FLOAT_DIGITS)
        return (
            f"({value / 10.0**leading:.{digits}f} ± {error / 10.0**leading:.{digits}f})e{leading}"
        )
    if leading - last > _FLOAT_DIGITS:
        return f"{value:.16g} ± {error:.1g}"
    digits = max(-last, 0)
    rounded = round(value, digits) + 0.0  # Adding zero turns -0.0 into 0.0.
    return f"{rounded:.{digits}f} ± {error:.{digits}f}"


@dataclass(frozen=True)
class Column:
    """A column of a table: numbers, and their standard errors if they have any."""

    heading: str
    values: Any
    errors: Any = None

    def cells(self) -> list[str]:
        """Return the text of each row."""
        if self.errors is None:
            whole = all(float(value).is_integer() for value in self.values)
            return [format(value, ".0f" if whole else ".4g") for value in self.values]
        return [with_error(*pair) for pair in zip(self.values, self.errors, strict=True)]


def format_table(title: str, columns: Sequence[Column], notes: Sequence[str] = ()) -> str:
    """Return a table as text, with its columns aligned to the right."""
    texts = [[column.heading, *column.cells()] for column in columns]
    widths = [max(map(len, text)) for text in texts]
    rows = ["   ".join(map(str.rjust, row, widths)) for row in zip(*texts, strict=True)]
    return "\n".join([title, rows[0], "-" * len(rows[0]), *rows[1:], *notes])


def html_table(title: str, rows: Sequence[Sequence[str]], notes: Sequence[str] = ()) -> str:
    """Return a table whose first row holds the headings. Text is escaped: some is the user's."""
    from html import escape

    def line(tag: str, row: Sequence[str]) -> str:
        cells = "".join(f"<{tag}>{escape(text)}</{tag}>" for text in row)
        return f"<tr>{cells}</tr>"

    body = "".join(line("td", row) for row in rows[1:])
    table = f"<table><thead>{line('th', rows[0])}</thead><tbody>{body}</tbody></table>"
    below = "".join(f"<div><small>{escape(note)}</small></div>" for note in notes)
    return f"<div><div><b>{escape(title)}</b></div>{table}{below}</div>"
