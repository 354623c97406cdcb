"""Which changes of the status are worth an event."""

from collections.abc import Iterator

from pemslive.model.status import Status

# An alert that comes back sooner than this is the same trouble.
ALERT_REPEAT_S = 60


class Logbook:
    """Compares each status with those before it."""

    def __init__(self) -> None:
        self._outlook = "on_track"
        self._headline = ""
        self._alerted_s: dict[tuple[str, str], float] = {}

    def entries(self, status: Status) -> Iterator[tuple[str, str]]:
        """Yield the kind and the text of each event."""
        for alert in status.alerts:
            # A device's trouble has its own event.
            if alert.severity != "info" and not alert.id.startswith("device."):
                cause = (alert.id, alert.severity)
                last_s, self._alerted_s[cause] = self._alerted_s.get(cause), status.time_s
                if last_s is None or status.time_s - last_s > ALERT_REPEAT_S:
                    yield "alert", alert.text
        if status.outlook != self._outlook:
            self._outlook = status.outlook
            if status.outlook == "lost":
                reason = status.forecast.reason if status.forecast else ""
                yield "outlook", f"The trip is lost. {reason}".strip()
            elif status.outlook == "complete":
                yield "outlook", "The trip is complete."
        if status.advice.headline != self._headline:
            self._headline = status.advice.headline
            yield "advice", status.advice.text
