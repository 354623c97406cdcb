"""Header lines that only a session's journal can fill: the instruments, and the times of checks."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from pemslive.journal.contents import read_contents
from pemslive.journal.reader import is_session
from pemslive.journal.records import Attempt
from pemslive.model.channels import GAS_LABELS
from pemslive.model.trip import Trip


def session_lines(trip: Trip) -> Iterator[tuple[str, str | None]]:
    """Give labels and values. A trip that is no session gives none."""
    if not (trip.record_hash and is_session(source := Path(trip.source))):
        return
    contents = read_contents(source, on_second=lambda _: None)
    yield from _validation_lines(contents.standing_attempts())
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
        with suppress(ValueError, OverflowError, OSError):
            stage = "post" if attempt.name.endswith("post") else "pre"
            if attempt.name.endswith(("pre", "post")) or attempt.name == "leak":
                moments[stage].append(_moment(attempt, trip))
    for stage, times in moments.items():
        if times:
            yield f"Start time of {stage}-test procedure", f"{times[0]:%H:%M}"
            yield f"End time of {stage}-test procedure", f"{times[-1]:%H:%M}"
            yield "Time zone", "UTC"


def _validation_lines(attempts: list[Attempt]) -> Iterator[tuple[str, str]]:
    """Give the differences from the laboratory in per cent. The checks hold the absolute ones."""
    for attempt in attempts:
        for row in attempt.data.get("comparison", ()) if attempt.name == "validation" else ():
            if (percent := row.get("difference_pct")) is not None:
                gas = GAS_LABELS.get(row["gas"], row["gas"])
                yield f"PEMS validation - results {gas}, per cent", f"{percent:.6g}"


def _moment(attempt: Attempt, trip: Trip) -> datetime:
    """Time a check by the trip's own clock, GPS, where it can: the computer's may be off."""
    if attempt.time_s is None or (utc_s := trip.get("utc_s")) is None:
        return datetime.fromisoformat(attempt.utc)
    offset_s = float(np.nanmedian(utc_s - trip.columns["time_s"]))
    return datetime.fromtimestamp(attempt.time_s + offset_s, UTC)


def _gives(device: dict[str, Any], ending: str) -> bool:
    return any(str(name).endswith(ending) for name in device.get("columns", ()))
