"""Where one device's bytes, readings and changes of state arrive."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pemslive.drivers.base import Direction
from pemslive.journal import records
from pemslive.model.channels import Reading
from pemslive.model.link import DeviceState

if TYPE_CHECKING:
    from pemslive.recorder.rigging import Rigging

# More than a serial line or a CAN bus can carry. A flooding socket must not fill the disk.
MAX_RAW_BYTES_PER_S = 400_000
# What a chunk costs in the journal beside its bytes.
_CHUNK_OVERHEAD_BYTES = 14
_MAX_TEXT = 300
# A loose cable changes a device's state all the time.
_LOG_EVERY_S = 5
# A port that is opened in mid-message gives one or two.
_HARMLESS_REJECTS = 2

_STATE_WORDS: dict[DeviceState, str] = {
    "ok": "is answering",
    "silent": "is silent",
    "fault": "is in trouble",
    "offline": "is offline",
}


class Intake:
    """The `Sink` of one device."""

    def __init__(self, name: str, rigging: "Rigging") -> None:
        self.name = name
        self.device_state: DeviceState = "connecting"
        self.detail = ""
        self.heard_s: float | None = None
        self._rigging = rigging
        self._raw: list[tuple[float, Direction, bytes]] = []
        self._raw_bytes = 0
        self._logged: tuple[DeviceState, str] = ("ok", "")
        self._logged_s = -math.inf
        self._rejected = _HARMLESS_REJECTS

    def raw(self, direction: Direction, data: bytes) -> None:
        self._raw_bytes += len(data) + _CHUNK_OVERHEAD_BYTES
        if self._raw_bytes <= MAX_RAW_BYTES_PER_S:
            self._raw.append((self._rigging.clock_s(), direction, data))

    def readings(self, readings: Sequence[Reading]) -> None:
        if readings:
            self.heard_s = clock_s = self._rigging.clock_s()
            self._rigging.take(self.name, clock_s, readings)

    def state(self, state: DeviceState, detail: str = "") -> None:
        self.device_state, self.detail = state, detail[:_MAX_TEXT]

    def fact(self, name: str, text: str) -> None:
        if name.endswith(".pre") and self._rigging.follows_a_recording:
            # A driver takes its own start for the time before the test.
            return
        # Every analyser has an identity.
        name = f"identity.{self.name}" if name == "identity" else name
        if self._rigging.contents.facts.get(name) != text[:_MAX_TEXT]:
            self._rigging.write(records.Fact(name, text[:_MAX_TEXT]))

    def store(self, time_s: float, clock_s: float) -> None:
        """Journal the news since the last call. At `time_s` the loop's clock reads `clock_s`."""
        if self._raw:
            chunks = [
                records.pack(round((at_s - clock_s) * 1000), direction, data)
                for at_s, direction, data in self._raw
            ]
            self._rigging.write(records.Raw(time_s, self.name, chunks))
            self._raw.clear()
        if self._raw_bytes > MAX_RAW_BYTES_PER_S:
            text = f"{self.name} floods its port: only the start of each second's bytes is kept."
            self._rigging.note_trouble("device", text, (self.name, "flood"))
        self._raw_bytes = 0
        if clock_s - self._logged_s >= _LOG_EVERY_S:
            self._log_change(clock_s)
        if (rejected := self._rigging.drivers[self.name].rejected) > self._rejected:
            self._rejected = rejected
            if self.device_state == "ok":
                text = f"{self.name} sends damaged messages, which are dropped."
                self._rigging.note_trouble("device", text, (self.name, "damage"))

    def _log_change(self, clock_s: float) -> None:
        # A sound device's remark, such as "no fix", is news. Another wording of trouble is not.
        health = self.device_state, self.detail if self.device_state == "ok" else ""
        if health != self._logged and (words := _STATE_WORDS.get(self.device_state)):
            self._logged, self._logged_s = health, clock_s
            detail = f": {self.detail.removesuffix('.')}" if self.detail else ""
            self._rigging.note("device", f"{self.name} {words}{detail}.")
