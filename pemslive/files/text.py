"""Telling a text file's encoding from its first bytes."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROLS = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 4096
_MOST_CONTROLS = 0.02


def encoding_of(start: bytes) -> str:
    """Return the encoding that a file's first bytes show, else that of Western Windows."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:_SAMPLE:2], start[1:_SAMPLE:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    # Japanese Windows writes ℃ with a byte that Western Windows does not use.
    for encoding in ("utf-8", "cp1252", "cp932"):
        try:
            codecs.getincrementaldecoder(encoding)().decode(start)
        except UnicodeDecodeError:
            continue
        return encoding
    return "cp1252"


def is_binary(text: str) -> bool:
    """Tell whether decoded bytes have more control characters than any table has."""
    sample = text[:_SAMPLE]
    return len(_CONTROLS.findall(sample)) > max(2, _MOST_CONTROLS * len(sample))


def quoted(text: str) -> str:
    """Show a file's own text in a message: short, and with no control characters."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:59] + "…")
