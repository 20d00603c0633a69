"""From the bytes of a text file to UTF-8."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import re
from collections.abc import Sequence

from .._results.optional import optional
from .cells import HEAD_ROWS
from .names import folded

# UTF-32 goes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# These are the code pages in which Excel saves, with the commonest first. All keep ASCII digits.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258"),
    *("cp874", "cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"),
)

_SAMPLE_BYTES = 1 << 16  # This much text holds a header, and is enough to tell encodings apart.


def _wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 by its mark, or UTF-16 by the zero byte beside each digit."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    for encoding, high_bytes in ("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2]):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return None


def _code_pages(data: bytes, names: Sequence[str]) -> list[str]:
    """Return the code pages, best first: those that spell the `names`, then the plausible ones."""
    lines = (line[0] for line in re.finditer(rb"[^\r\n]+", data) if not line[0].isascii())
    sample = b"\n".join(itertools.islice(lines, HEAD_ROWS))[:_SAMPLE_BYTES]
    detect = optional("charset_normalizer", "tables").from_bytes
    guesses = detect(sample, cp_isolation=list(_CODE_PAGES))
    plausible = {page for guess in guesses for page in guess.could_be_from_charset}

    def merit(page: str) -> tuple[int, bool]:
        text = folded(sample.decode(page, "replace"))
        return sum(folded(name) in text for name in names if not name.isascii()), page in plausible

    return sorted(_CODE_PAGES, key=merit, reverse=True)


def _transcoded(data: bytes, names: Sequence[str]) -> bytes:
    """Return the text in UTF-8, or the bytes as they are if no encoding fits."""
    if wide := _wide_encoding(data):
        with contextlib.suppress(UnicodeError):
            return data.decode(wide).encode()
        return data
    data = data.removeprefix(codecs.BOM_UTF8)
    with contextlib.suppress(UnicodeError):
        if data.isascii() or data.decode():
            return data
    for page in _code_pages(data, names):
        with contextlib.suppress(UnicodeError):
            return data.decode(page).encode()
    return data


def to_utf8(data: bytes, names: Sequence[str]) -> bytes:
    """Return UTF-8 with Unix line ends. The `names` of columns help to choose a code page."""
    data = _transcoded(data, names)
    if b"\0" in data:
        raise ValueError(
            "The file is neither text nor a workbook: it may be compressed or damaged. Save it as "
            "CSV, TSV or xlsx."
        )
    if b"\r" in data:
        # Python's csv module doubles the carriage return on Windows, unless told not to.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data
