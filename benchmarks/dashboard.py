"""The dashboard's share of a core, in a real `pemslive demo` on a 160×50 terminal. Linux only.

The recorder is another process, and is not counted.
"""

import contextlib
import os
import pty
import select
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Iterator
from pathlib import Path

ROWS, COLUMNS = 50, 160
TARGET = "at most 10 %"
# The key of each view, and words that only it shows.
VIEWS = {
    "driver": (b"1", b"to go"),
    "co-pilot": (b"2", b"Overview"),
    "devices": (b"3", b"rejected"),
}
# At the fastest pace the whole trip is over in seconds.
WINDOWS_S = {"1": 8.0, "60": 8.0, "max": 2.5}
PATIENCE_S = 60


class Terminal:
    """The far end of the dashboard's terminal."""

    def __init__(self, descriptor: int, pid: int) -> None:
        self._descriptor, self._pid = descriptor, pid

    def press(self, keys: bytes) -> None:
        os.write(self._descriptor, keys)

    def watch(self, seconds: float, words: bytes | None = None) -> None:
        """Take the output for a time, or until it has these words."""
        deadline, output = time.monotonic() + seconds, b""
        while (left_s := deadline - time.monotonic()) > 0:
            if select.select([self._descriptor], [], [], left_s)[0]:
                output = output[-100:] + os.read(self._descriptor, 1 << 16)
                if words and words in output:
                    return
        if words:
            raise TimeoutError(f"the dashboard never showed {words!r}")

    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self._pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@contextlib.contextmanager
def demo(speed: str) -> Iterator[Terminal]:
    far, near = pty.openpty()
    termios.tcsetwinsize(near, (ROWS, COLUMNS))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        settings = {"PEMSLIVE_HOME": home, "TERM": "xterm-256color", "COLORTERM": "truecolor"}
        settings |= {"LINES": str(ROWS), "COLUMNS": str(COLUMNS)}
        command = [sys.executable, "-m", "pemslive", "demo", "--mute", "--speed", speed]
        process = subprocess.Popen(
            command, stdin=near, stdout=near, stderr=near, cwd=home, env=os.environ | settings
        )
        terminal = Terminal(far, process.pid)
        try:
            terminal.watch(PATIENCE_S, b"Seek")
            # Go past the instrument checks, to where the trip is under way.
            terminal.press(b"g20\r")
            terminal.watch(PATIENCE_S, b"to go")
            yield terminal
        finally:
            process.kill()
            process.wait()
            os.close(far)
            os.close(near)


def core_share_pct(terminal: Terminal, view: str, window_s: float) -> float:
    key, words = VIEWS[view]
    terminal.press(key)
    terminal.watch(PATIENCE_S, words)
    terminal.watch(0.3)
    before_s, started_s = terminal.cpu_s(), time.monotonic()
    terminal.watch(window_s)
    return 100 * (terminal.cpu_s() - before_s) / (time.monotonic() - started_s)


def measure() -> list[tuple[str, str, str]]:
    figures = []
    for speed, window_s in WINDOWS_S.items():
        with demo(speed) as terminal:
            views = ("co-pilot", "devices", "driver")
            shares = [f"{view} {core_share_pct(terminal, view, window_s):.1f} %" for view in views]
        figures.append(
            (f"Dashboard at --speed {speed}, share of a core", ", ".join(shares), TARGET)
        )
    return figures


if __name__ == "__main__":
    for row in measure():
        print(" | ".join(row))
