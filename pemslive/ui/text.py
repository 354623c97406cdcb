"""Words and figures made fit for a screen."""

import math
import re

from rich.cells import cell_len, set_cell_size

from pemslive.model.status import Advice

MISSING = "–"
# Each state has its own sign, so that none rests on colour.

# Control characters, line separators, lone surrogates and the marks that reverse text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: str) -> str:
    """Return one line that cannot act on the terminal.

    A canvas does this itself. For a Textual widget, wrap the result in `rich.text.Text`, so that
    brackets are not read as markup.
    """
    return _UNSAFE.sub(lambda found: " " if found[0].isspace() else "�", text)


def shorten(text: str, width: int) -> str:
    """Cut text to a number of cells, and show that it was cut."""
    if cell_len(text) <= width:
        return text
    return set_cell_size(text, width - 1) + "…" if width > 0 else ""


def number(value: float | None, decimals: int | None = None) -> str:
    """Write a figure, by default to about three digits. A missing one is a dash."""
    if value is None or not math.isfinite(value):
        return MISSING
    size = abs(value)
    if size >= 1e6:
        return f"{value:.1e}".replace("e+0", "e").replace("e+", "e")
    if decimals is None:
        decimals = (
            0 if size >= 99.95 or size == 0 else 1 if size >= 9.995 else 2 if size >= 1 else 3
        )
    return f"{value:z.{decimals}f}"


def extent(advice: Advice) -> str:
    """Write how far or how long an instruction holds, in steps that a driver can follow."""
    if advice.distance_km is not None:
        km = advice.distance_km
        return f"{km:.0f} km" if km >= 0.95 else f"{max(round(km, 1), 0.1) * 1000:.0f} m"
    if advice.duration_s is not None:
        seconds = advice.duration_s
        return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.0f} s"
    return ""
