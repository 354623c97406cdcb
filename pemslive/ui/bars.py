"""Bars one row high."""

import math

from pemslive.ui.canvas import Canvas

RANGE_LEGEND = "├━┤ allowed  ● now  ◇ heading"


def draw_progress(canvas: Canvas, fraction: float | None, style: str = "accent") -> None:
    """Show how much of something is done."""
    canvas.put(0, 0, "▁" * canvas.width, "line")
    if fraction is not None and math.isfinite(fraction):
        canvas.put(0, 0, "▆" * round(canvas.width * min(max(fraction, 0), 1)), style)


def _scale(low: float | None, high: float | None) -> tuple[float, float]:
    """Choose a scale on which the limits keep their places, whatever the figure."""
    if low is not None and high is not None:
        margin = (high - low) * 0.75 or abs(high) or 1
        return low - margin, high + margin
    limit = (high if low is None else low) or 0
    reach = abs(limit) or 1
    if low is None:
        return limit - reach, limit + reach * 3 / 7
    return limit - reach, limit + reach


def draw_range(
    canvas: Canvas,
    value: float | None,
    low: float | None,
    high: float | None,
    style: str = "",
    heading: float | None = None,
    scale: tuple[float, float] | None = None,
) -> None:
    """Show a figure against its allowed range, and where it is heading.

    A figure off the scale is an arrow at the end of the bar. A missing one has no mark.
    """
    last = canvas.width - 1
    canvas.put(0, 0, "┄" * canvas.width, "line")
    if last < 4 or (low is None and high is None):
        return
    start, end = scale or _scale(low, high)

    def column(figure: float) -> int:
        return round(min(max((figure - start) / (end - start), -1), 2) * last)

    left = 0 if low is None else max(column(low), 0)
    right = last if high is None else min(column(high), last)
    canvas.put(left, 0, "━" * (right - left + 1), "range")
    for limit, x, sign in ((low, left, "├"), (high, right, "┤")):
        if limit is not None:
            canvas.put(x, 0, sign, "range")
    for figure, sign, look in ((heading, "◇", "bold text"), (value, "●", f"bold {style}")):
        if figure is None or not math.isfinite(figure):
            continue
        x = column(figure)
        # Rounding must not carry a figure across its limit.
        if low is not None and figure < low:
            x = min(x, left - 1)
        elif high is not None and figure > high:
            x = max(x, right + 1)
        else:
            x = min(max(x, left), right)
        if not 0 <= x <= last:
            sign = {"●": "◀▶", "◇": "◁▷"}[sign][x > 0]
        canvas.put(min(max(x, 0), last), 0, sign, look)
