"""Appending to a journal. No byte that is in the file ever changes."""

import contextlib
import os
import threading
from pathlib import Path
from types import TracebackType
from typing import Self

from pemslive.journal.lines import Tip, to_line
from pemslive.journal.lock import LOCK_NAME, take_lock
from pemslive.journal.reader import JournalReader
from pemslive.journal.records import (
    FORMAT,
    JOURNAL_NAME,
    Header,
    Note,
    Raw,
    Record,
    Seal,
    Torn,
    utc_now,
)
from pemslive.model.errors import InputError, is_out_of_room
from pemslive.model.home import home
from pemslive.version import VERSION

# A little under a second, so that in real time each second's write is synced at once.
SYNC_INTERVAL_S = 0.9
# While the disk is full: past this, raw bytes give way to the samples.
MAX_QUEUED_RAW_BYTES = 100_000_000


class JournalWriter:
    """The one writer of a session, which it creates or continues.

    `write` only queues; `flush` hands the lines to the system, and a thread syncs them, so that a
    slow disk delays no tick. What a full disk refuses stays queued, and `error` says why.
    """

    def __init__(self, session: Path) -> None:
        self.session = session.parent if session.name == JOURNAL_NAME else session
        self.path = self.session / JOURNAL_NAME
        self.error: OSError | None = None
        self._queued = bytearray()
        self._tip = Tip()
        self._to_sync = threading.Event()
        self._closed = threading.Event()
        try:
            self.session.mkdir(parents=True, exist_ok=True)
            self._lock = take_lock(self.session / LOCK_NAME, self.session)
        except OSError as error:
            raise _unwritable(self.session, error) from None
        try:
            with contextlib.ExitStack() as stack:
                self._file = stack.enter_context(self.path.open("ab", buffering=0))
                self._find_end()
                stack.pop_all()
        except BaseException as error:
            self._lock.release()
            if isinstance(error, OSError):
                raise _unwritable(self.path, error) from None
            raise
        self._syncer = threading.Thread(target=self._keep_syncing, name="journal", daemon=True)
        self._syncer.start()
        self.flush()

    @property
    def hash(self) -> str:
        """The hash of the last record."""
        return self._tip.hash.decode()

    def write(self, record: Record) -> None:
        """Queue a record."""
        if len(self._queued) > MAX_QUEUED_RAW_BYTES and isinstance(record, Raw):
            return
        line, self._tip = to_line(record, self._tip)
        self._queued += line

    def flush(self) -> None:
        """Put what is queued into the file, as far as the disk takes it."""
        try:
            while self._queued:
                del self._queued[: self._file.write(self._queued)]
                self.error = None
        except OSError as error:
            self.error = error
        if not self._to_sync.is_set():
            self._to_sync.set()

    def seal(self, reason: str) -> str:
        """End this use of the session, and return the hash that stands for all of it."""
        self.write(Seal(utc_now(), reason))
        self.flush()
        return self.hash

    def close(self) -> None:
        """Sync and unlock. Raise InputError if the disk would not take everything."""
        if self._closed.is_set():
            return
        self.flush()
        self._closed.set()
        self._to_sync.set()
        self._syncer.join()
        self._sync()
        with contextlib.suppress(OSError):
            self._file.close()
        self._lock.release()
        if self._queued:
            raise self._rescue()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def _find_end(self) -> None:
        reader = JournalReader(self.path)
        for _ in reader.lines():
            pass
        self._tip = reader.tip
        if reader.tail:
            line, self._tip = to_line(Torn(len(reader.tail)), self._tip, reader.tail)
            self._queued += line
        elif reader.position and not _ends_with_line_feed(self.path):
            self._queued += b"\n"
        if not reader.line_count:
            self.write(Header(FORMAT, VERSION, utc_now()))
            self.flush()
            if self.error:
                # No test should begin on a disk that takes not even the first line.
                raise self.error
            _sync_folder(self.session)
        if reader.tail:
            self.write(Note(None, "torn", f"{len(reader.tail)} bytes of a record were unfinished."))

    def _keep_syncing(self) -> None:
        while self._to_sync.wait() and not self._closed.is_set():
            self._to_sync.clear()
            self._sync()
            if self._closed.wait(SYNC_INTERVAL_S):
                return

    def _sync(self) -> None:
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            self.error = error

    def _rescue(self) -> InputError:
        """Keep what the session's disk refused, if another disk has room."""
        problem = f"{self.path}: the last {len(self._queued)} bytes could not be written"
        cause = self.error.strerror if self.error else "unknown cause"
        rescue = home() / f"unwritten-{self.hash[:12]}.jsonl"
        try:
            rescue.parent.mkdir(parents=True, exist_ok=True)
            rescue.write_bytes(self._queued)
        except OSError:
            with contextlib.suppress(OSError):
                rescue.unlink()
            return InputError(f"{problem} ({cause}). Everything before them is safe. Free space.")
        return InputError(
            f"{problem} ({cause}), and the result lacks them. They are in {rescue}. Free space, "
            "then append that file to the journal, before any check or --resume adds to it."
        )


def _unwritable(path: Path, error: OSError) -> InputError:
    is_full = is_out_of_room(error)
    cure = "Free space, or use another disk." if is_full else "Give a folder that you may write to."
    return InputError(f"{path}: cannot be written ({error.strerror}). {cure}")


def _ends_with_line_feed(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() == b"\n"


def _sync_folder(folder: Path) -> None:
    """Make a new journal's name survive a power cut. Windows cannot, and need not."""
    for each in (folder, folder.parent):
        with contextlib.suppress(OSError):
            descriptor = os.open(each, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
