"""One writer for a session. The system drops a lock when its process dies."""

from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from pemslive.model.errors import InputError

LOCK_NAME = ".lock"
# Long enough to outlast another process's mere look at the lock.
_PATIENCE_S = 0.5


def take_lock(path: Path, session: Path) -> BaseFileLock:
    """Lock a file on behalf of a session, or raise InputError."""
    lock = FileLock(path, timeout=_PATIENCE_S, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise _in_use(session) from None
    return lock


def is_locked(path: Path) -> bool:
    """Tell whether a running process holds a lock."""
    if not path.exists():
        return False
    try:
        with FileLock(path, timeout=0.05, poll_interval=0.01):
            return False
    except Timeout:
        return True
    except OSError:
        return False


def is_being_written(session: Path) -> bool:
    """Tell whether a running process has the session open for writing."""
    return is_locked(session / LOCK_NAME)


def refuse_if_in_use(session: Path) -> None:
    """Raise InputError if a running process has the session open for writing."""
    if is_being_written(session):
        raise _in_use(session)


def _in_use(session: Path) -> InputError:
    return InputError(
        f"{session}: another pemslive is writing this session. End it first, or attach to it "
        f"with: pemslive dashboard {session}"
    )
