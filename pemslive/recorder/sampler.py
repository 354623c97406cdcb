"""From readings, at each device's own rate, to one sample a second. No I/O and no clock."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

from pemslive.drivers.rig import Rig
from pemslive.model.channels import SPEED_SOURCES, Reading, channel

# Far beyond any brakes or engine, so a larger step between two readings is a glitch.
MAX_SPEED_STEP_KMH_PER_S = 60.0
# A babbling device must not be able to invent channels without end.
MAX_CHANNELS_PER_DEVICE = 256

_SPEEDS = frozenset({"speed_kmh", *SPEED_SOURCES.values()})


class Implausible(NamedTuple):
    """A reading that cannot be true."""

    device: str
    channel: str
    value: float
    is_first: bool = False

    def text(self) -> str:
        """Describe it for the event log."""
        known = channel(self.channel)
        amount = f"{self.value:g} {known.unit}".strip()
        what = f"{known.label} {amount}."
        if self.is_first:
            what += " If it stays so, check the columns and units in the rig file."
        return f"{self.device} gave an implausible reading, which is left out: {what}"


class _Slot:
    """The latest value of one channel from one device."""

    __slots__ = ("high", "is_speed", "low", "max_age_s", "name", "time_s", "trusted", "value")

    def __init__(self, name: str) -> None:
        known = channel(name)
        self.name = name
        self.low, self.high = max(known.low, -1e300), min(known.high, 1e300)
        self.max_age_s = known.max_age_s
        self.is_speed = name in _SPEEDS
        self.value = math.nan
        self.time_s = -math.inf
        # For a speed: the last value that was believed, and when.
        self.trusted = (0.0, -math.inf)

    def believes_speed(self, value: float, time_s: float) -> bool:
        before, then_s = self.trusted
        if abs(value - before) > MAX_SPEED_STEP_KMH_PER_S * max(1.0, time_s - then_s):
            return False
        self.trusted = (value, time_s)
        return True


class Sampler:
    """Holds each device's latest values. Where two give one channel, the earlier device wins."""

    def __init__(self, devices: Iterable[str], speed_sources: Iterable[str] = ()) -> None:
        self._slots: dict[str, dict[str, _Slot]] = {name: {} for name in devices}
        # The first is the chosen one, and the others stand in for it.
        self._speed_sources = list(speed_sources)
        self._implausible: dict[str, Implausible] = {}
        self._utc_offset_s: float | None = None

    @classmethod
    def of(cls, rig: Rig) -> Self:
        """Return a sampler for a rig, which prefers the rig's choice of speed source."""
        chosen = SPEED_SOURCES.get(rig.measurement.speed_source or "")
        sources = [each for each in SPEED_SOURCES.values() if each in rig.channels]
        return cls(rig.devices, sorted(sources, key=lambda each: each != chosen))

    def take(self, device: str, time_s: float, readings: Iterable[Reading]) -> list[Reading]:
        """Keep a device's readings, and return those that can be true."""
        slots = self._slots[device]
        kept = []
        for reading in readings:
            name, value = reading
            slot = slots.get(name)
            if slot is None:
                if len(slots) >= MAX_CHANNELS_PER_DEVICE or name == "time_s":
                    continue
                slot = slots[name] = _Slot(name)
            if value != value or (
                slot.low <= value <= slot.high
                and (not slot.is_speed or slot.believes_speed(value, time_s))
            ):
                slot.value = value
                kept.append(reading)
            else:
                slot.value = math.nan
                is_first = slot.time_s == -math.inf
                self._implausible.setdefault(name, Implausible(device, name, value, is_first))
            slot.time_s = time_s
        return kept

    def channels(self, device: str) -> tuple[str, ...]:
        """Return the channels that a device has spoken of so far."""
        return tuple(self._slots[device])

    def fix_time_s(self) -> float | None:
        """Return when a receiver last gave the time."""
        fixes = (slots["utc_s"].time_s for slots in self._slots.values() if "utc_s" in slots)
        return next(fixes, None)

    def latest(self, time_s: float) -> dict[str, float]:
        """Return the values that are no older than their channel's maximum age."""
        return {
            slot.name: slot.value
            for slots in reversed(self._slots.values())
            for slot in slots.values()
            if slot.value == slot.value and abs(time_s - slot.time_s) <= slot.max_age_s
        }

    def sample(self, time_s: float) -> tuple[dict[str, float], list[Implausible]]:
        """Return one second's values, and what was refused since the second before."""
        values = self.latest(time_s)
        self._choose_speed(values)
        self._tie_to_utc(values, time_s)
        refused = list(self._implausible.values())
        self._implausible.clear()
        return values, refused

    def _choose_speed(self, values: dict[str, float]) -> None:
        if "speed_kmh" in values:
            return
        for source in self._speed_sources:
            if source in values:
                values["speed_kmh"] = values[source]
                if source != self._speed_sources[0]:
                    values["speed_filled"] = 1.0
                return

    def _tie_to_utc(self, values: dict[str, float], time_s: float) -> None:
        """Let UTC run on where there is no fix, and where a fix is held for a second tick."""
        utc_s = values.get("utc_s")
        if utc_s is not None and (
            self._utc_offset_s is None or abs(utc_s - time_s - self._utc_offset_s) > 1.5
        ):
            self._utc_offset_s = utc_s - time_s
        if self._utc_offset_s is not None:
            values["utc_s"] = round(time_s + self._utc_offset_s, 3)
