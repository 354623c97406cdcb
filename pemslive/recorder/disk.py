"""How much room the session's disk has left, and how fast it is used."""

import contextlib
import shutil
from pathlib import Path

INTERVAL_S = 10


class DiskWatch:
    """Looks every few seconds."""

    def __init__(self, journal: Path) -> None:
        self.free_bytes: int | None = None
        self.bytes_per_s: float | None = None
        self._journal = journal
        self._first: tuple[float, int] | None = None
        self._due_s = 0.0

    def look(self, time_s: float) -> None:
        """Bring the figures up to date, if that is due."""
        if time_s < self._due_s:
            return
        self._due_s = time_s + INTERVAL_S
        with contextlib.suppress(OSError):
            self.free_bytes = shutil.disk_usage(self._journal.parent).free
            size = self._journal.stat().st_size
            if self._first is None:
                # The settings at the head of the journal say nothing about its growth.
                self._first = (time_s, size)
            else:
                self.bytes_per_s = (size - self._first[1]) / (time_s - self._first[0])
