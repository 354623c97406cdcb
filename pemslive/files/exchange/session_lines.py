"""Header lines that only a session's journal can fill: the instruments, and the times of checks."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from pemslive.journal.contents import read_contents
from pemslive.journal.reader import is_session


def session_lines(source: Path) -> Iterator[tuple[str, str | None]]:
    """Give labels and values. A trip that is no session gives none."""
    if not is_session(source):
        return
    contents = read_contents(source, on_second=lambda _: None)
    if (recording := contents.recording) is None:
        return
    devices = recording.rig.get("devices", {}).values()
    for label, ending in (("Gas analyser", "_ppm"), ("EFM", "exhaust_flow_kg_s")):
        giving = [device for device in devices if _gives(device, ending)]
        for line, key in (("type", "model"), ("serial number", "serial_number")):
            text = "; ".join(str(device[key]) for device in giving if device.get(key))
            yield f"{label} {line}".replace("EFM type", "EFM sensor type"), text or None
    moments: dict[str, list[datetime]] = {"pre": [], "post": []}
    for attempt in contents.standing_attempts():
        with suppress(ValueError):
            stage = "post" if attempt.name.endswith("post") else "pre"
            if attempt.name.endswith(("pre", "post")) or attempt.name == "leak":
                moments[stage].append(datetime.fromisoformat(attempt.utc))
    for stage, times in moments.items():
        if times:
            yield f"Start time of {stage}-test procedure", f"{times[0]:%H:%M}"
            yield f"End time of {stage}-test procedure", f"{times[-1]:%H:%M}"
            yield "Time zone", "UTC"


def _gives(device: dict[str, Any], ending: str) -> bool:
    return any(str(name).endswith(ending) for name in device.get("columns", ()))
