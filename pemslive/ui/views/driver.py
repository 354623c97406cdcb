"""The driver's view: the instruction, the speed and the outlook."""

from pemslive.model.link import Frame
from pemslive.model.status import Alert, Status
from pemslive.model.units import clock_text
from pemslive.ui.canvas import Canvas
from pemslive.ui.large import draw_large
from pemslive.ui.looks import SEVERITIES
from pemslive.ui.view import FeedView
from pemslive.ui.views.glance import STYLE_WORDS, Glance, glance
from pemslive.ui.views.progress import draw_progress_rows

_GAUGE_TOP_KMH = 160
# Speed wavers, and the digits should not change colour with it.
_OVER_BAND_KMH = 2


class DriverView(FeedView):
    TITLE = "Driver"

    def draw_frame(self, canvas: Canvas, frame: Frame) -> None:
        now = glance(self.feed, frame)
        roomy = canvas.height >= 32
        margin = 3 if canvas.width >= 120 else 1
        split = round(canvas.height * (0.44 if roomy else 0.48))
        _draw_instruction(canvas.area(margin, roomy, canvas.width - 2 * margin, split - roomy), now)
        lower = canvas.area(margin, split, canvas.width - 2 * margin)
        lower.put(0, 0, "─" * lower.width, "line")
        lower = lower.area(0, 1 + roomy, height=lower.height - 1 - 2 * roomy)
        middle = lower.width * 9 // 20
        _draw_speed(lower.area(0, 0, middle), now, roomy)
        right = lower.area(middle + 2 * margin, 0)
        card_rows = max(right.height * 2 // 5, 5)
        _draw_outlook(right.area(0, 0, height=card_rows), now)
        below = right.area(0, card_rows + roomy)
        countdown = _countdown(frame.status)
        if countdown and frame.phase == "testing" and not self.feed.stale:
            _draw_countdown(below, countdown)
        else:
            draw_progress_rows(
                below.area(0, below.height > len(frame.status.trip.parts) + 1), frame.status
            )


def _draw_instruction(canvas: Canvas, now: Glance) -> None:
    draw_large(canvas.area(0, 0, height=canvas.height - 2), now.headline)
    canvas.paragraph(canvas.height - 2, now.text, "bold", "centre")


def _draw_speed(canvas: Canvas, now: Glance, roomy: bool) -> None:
    speed, band = now.speed_kmh, now.band_kmh
    over = band is not None and speed is not None and speed > band[1] + _OVER_BAND_KMH
    gauge_rows = 8 if roomy else 3
    digits = canvas.area(0, 0, canvas.width - 5, canvas.height - gauge_rows)
    draw_large(digits, now.speed_text, "warn" if over else "", "right", like="000")
    canvas.line(digits.height - 1, "km/h", "dim", "right")
    if over:
        canvas.line(digits.height - 3, "OVER", "bold ink on warn", "right")
    gauge = canvas.area(0, digits.height)
    _draw_gauge(gauge.area(0, roomy), now, 1 + roomy)
    style = STYLE_WORDS[now.style]
    target = gauge.area(0, 4 if roomy else 2)
    if roomy:
        draw_large(target.area(0, 0, target.width - 14), now.band_text, "good", "left", "000–000")
    elif band:
        target.put(target.put(0, 0, "AIM ", "dim"), 0, f"{now.band_text} km/h", "bold good")
    if style:
        target.line(target.height // 2, f" {style} ", "bold ink on other", "right")


def _draw_gauge(canvas: Canvas, now: Glance, thickness: int) -> None:
    """Draw the band to aim for on a scale, under a pointer at the speed."""

    def column(speed_kmh: float) -> int:
        return round(min(max(speed_kmh / _GAUGE_TOP_KMH, 0), 1) * (canvas.width - 1))

    for y in range(1, thickness + 1):
        canvas.put(0, y, "░" * canvas.width, "line")
        if now.band_kmh:
            low, high = map(column, now.band_kmh)
            canvas.put(low, y, "█" * (high - low + 1), "good")
    if now.speed_kmh is not None:
        canvas.put(column(now.speed_kmh), 0, "▼", "bold")


def _draw_outlook(canvas: Canvas, now: Glance) -> None:
    canvas.fill(now.outlook.role)
    inner = canvas.area(1, 0, canvas.width - 2)
    reason_rows = (1 + (canvas.height > 8)) * bool(now.reason)
    word = inner.area(0, 0, height=inner.height - reason_rows)
    pad = word.height > 6
    draw_large(
        word.area(pad, pad, word.width - 2 * pad, word.height - 2 * pad), now.outlook.word, "ink"
    )
    inner.paragraph(word.height, now.reason, "bold ink", "centre")


def _countdown(status: Status) -> Alert | None:
    counting = (alert for alert in status.alerts if alert.countdown_s is not None)
    return next((alert for alert in counting if alert.severity != "info"), None)


def _draw_countdown(canvas: Canvas, alert: Alert) -> None:
    role = SEVERITIES[alert.severity].role
    digits = canvas.area(0, 0, canvas.width * 3 // 5)
    draw_large(digits, clock_text(alert.countdown_s or 0), role, "left", like="0:00")
    words = canvas.area(digits.width + 1, max(canvas.height // 2 - 2, 0))
    words.paragraph(0, alert.text, f"bold {role}")
