"""Whether a session may be recorded into, and how long a recording was interrupted."""

import time
from collections import deque
from datetime import datetime
from pathlib import Path

from pemslive.journal import records
from pemslive.journal.contents import Contents, read_contents
from pemslive.journal.lock import refuse_if_in_use
from pemslive.journal.reader import is_session
from pemslive.model.errors import InputError
from pemslive.model.result import Check

# A clock that claims a longer break than this has been set wrongly, or the test is long over.
LONGEST_BREAK_S = 24 * 3600.0


def earlier_contents(session: Path, *, resume: bool) -> Contents:
    """Return what a session holds, with only its last second, or refuse to record into it."""
    if session.exists() and not session.is_dir():
        raise InputError(f"{session}: this is a file, and a session is a folder. Give a new name.")
    if not is_session(session):
        if resume:
            raise InputError(f"{session}: no session to resume. Check the path, or omit --resume.")
        return Contents()
    refuse_if_in_use(session)
    last: deque[records.Second] = deque(maxlen=1)
    contents = read_contents(session, last.append)
    contents.seconds = list(last)
    if (contents.recording or last) and not resume:
        raise InputError(
            f"{session}: this session already holds a recording, and is never overwritten. Give "
            "a new folder to --out, or continue it with: pemslive record --resume --out SESSION"
        )
    return contents


class Break:
    """The time between the last second on record and a resumed recording."""

    def __init__(self, contents: Contents) -> None:
        self.last = contents.seconds[-1]
        self._clock = contents.clock

    def by_gps_s(self, utc_s: float | None) -> float | None:
        """Return its length, if a receiver knew the time then and knows it now."""
        then_s = self.last.values.get("utc_s")
        return None if then_s is None or utc_s is None else _credible(utc_s - then_s)

    def by_clock_s(self) -> float | None:
        """Return its length by the computer's clock, unless that has plainly been reset."""
        if self._clock is None:
            return None
        try:
            tied_s = datetime.fromisoformat(self._clock.utc).timestamp()
        except ValueError:
            return None
        return _credible(time.time() - tied_s - (self.last.time_s - self._clock.time_s))

    def doubt(self, *, settled: bool) -> records.Attempt:
        """Keep a break of unknown length from passing as a short one, or lift that again."""
        note = "Neither GPS nor the computer's clock tells how long the recording was interrupted."
        check = Check(
            "break_length", "data", "not_evaluated", None, None, None, "s", "", note=note,
            title="Length of the interruption",
        )  # fmt: skip
        name = f"resume.{self.last.time_s:.0f}"
        return records.Attempt(name, records.utc_now(), checks=[] if settled else [check])


def _credible(break_s: float) -> float | None:
    return break_s if 0 < break_s <= LONGEST_BREAK_S else None
