"""Gas analysers and flow meters that are polled over AK."""

import asyncio
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import cycle
from pathlib import Path
from typing import Annotated, Self

import msgspec

from pemslive.drivers.ak_codec import REFUSALS, AkCodec, AkReply, encode
from pemslive.drivers.base import DeviceError
from pemslive.drivers.columns import Layout, Units, check_channels, check_units, named
from pemslive.drivers.device import SerialDevice, SettingError, Slot
from pemslive.drivers.port_driver import PortDriver, next_poll_s
from pemslive.model.settings import Positive, Settings

__all__ = ["AkDevice", "AkDriver", "AkRefused", "AkReply"]

_MODE_EVERY_S = 10.0
# Only codes that start with A read; the others switch valves or change settings.
_READ_REQUEST = re.compile(r"A[A-Z0-9]{3} K\w+(?: [!-~]+)*", re.ASCII)
_ANY_REQUEST = re.compile(r"[A-Z][A-Z0-9]{3} [ -~]+")


class AkRefused(DeviceError):
    """The analyser answered that it will not. `reason` is its own word for why, such as "BS"."""

    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message)
        self.reason = reason


class Query(Settings, frozen=True):
    """A request, and the channels of the values in its reply."""

    ask: str
    columns: tuple[str, ...]
    # By default, at every poll.
    every_s: Positive | None = None


class AkDevice(SerialDevice, frozen=True, kw_only=True):
    """`driver = "ak"`."""

    ask: str = "AKON K0"
    columns: tuple[str, ...] = ()
    queries: tuple[Query, ...] = ()
    units: Units = {}
    rate_hz: Annotated[float, msgspec.Meta(ge=1, le=10)] = 1.0
    timeout_s: Annotated[float, msgspec.Meta(gt=0, le=10)] = 0.6
    # The AK channel for status and valve commands, and whether the unit obeys the latter.
    control: str = "K0"
    valves: bool = True
    # Fault numbers that are only warnings on this instrument.
    ignore_faults: tuple[int, ...] = ()

    @property
    def all_queries(self) -> tuple[Query, ...]:
        """What is polled."""
        return (Query(self.ask, self.columns), *self.queries) if self.columns else self.queries

    @property
    def channels(self) -> tuple[str, ...]:
        return named(name for query in self.all_queries for name in query.columns)

    def checked(self, folder: Path) -> Self:
        _check_ask(self.ask, [], "ask")
        asked = [self.ask] if self.columns else []
        for index, query in enumerate(self.queries):
            _check_ask(query.ask, asked, "queries", index)
            check_channels(named(query.columns), "queries", index)
            asked.append(query.ask)
        check_channels(self.channels, "columns")
        check_units(self.units, self.channels)
        if not re.fullmatch(r"K\w+", self.control, re.ASCII):
            raise SettingError('give an AK channel, such as "K0" or "K1".', "control")
        return super().checked(folder)

    def create_codec(self, utc_s: float | None) -> AkCodec:
        layouts = {query.ask: Layout(query.columns, self.units) for query in self.all_queries}
        return AkCodec(layouts, [str(fault) for fault in self.ignore_faults])

    def create_driver(self, slot: Slot) -> "AkDriver":
        return AkDriver(self, slot)


def _check_ask(ask: str, earlier: list[str], *keys: str | int) -> None:
    if not _READ_REQUEST.fullmatch(ask):
        raise SettingError(f"'{ask}' is no AK read request. Write one like \"AKON K0\".", *keys)
    if ask in earlier:
        raise SettingError(f"'{ask}' is asked twice. List all its columns in one place.", *keys)


class AkDriver(PortDriver):
    """Polls an analyser, and lets instrument checks send commands between the polls."""

    device: AkDevice
    codec: AkCodec

    def __init__(self, device: AkDevice, slot: Slot) -> None:
        super().__init__(device, slot)
        self._rate_hz = device.rate_hz
        self._turn = asyncio.Lock()
        self._spacers = cycle(("ASTZ", "ASTF", "AKEN"))
        self._alarm: asyncio.Future[None] | None = None

    async def request(self, code: str, channel: str | None = None, data: str = "") -> AkReply:
        """Send a command and return its reply. Raise DeviceError if there is none, or a refusal."""
        request = f"{code} {channel or self.device.control} {data}".strip()
        if not _ANY_REQUEST.fullmatch(request):
            raise DeviceError(f"{request!r} is not an AK request.")
        # A driver whose task has just been made has not had its first turn yet.
        await asyncio.sleep(0)
        reply = await self._exchange(request)
        name = self.slot.name
        if reply is None:
            trouble = f"did not answer {code}" if self.online else "is not connected"
            raise DeviceError(f"{name} {trouble}. Check its cable and power.")
        if reply.refusal:
            raise AkRefused(f"{name} refused {code}: {REFUSALS[reply.refusal]}.", reply.refusal)
        return reply

    @contextmanager
    def polling_at(self, rate_hz: float) -> Iterator[None]:
        """Poll at another rate for the moment."""
        before, self._rate_hz = self._rate_hz, rate_hz
        self._ring()
        try:
            yield
        finally:
            self._rate_hz = before

    async def converse(self) -> None:
        loop = asyncio.get_running_loop()
        control = self.device.control
        polls = [(query.ask, query.every_s or 0.0) for query in self.device.all_queries]
        extras = {f"AKEN {control}": 1e9, f"ASTZ {control}": _MODE_EVERY_S}
        due_s = dict.fromkeys([*dict(polls), *extras], 0.0)
        while True:
            await self._sleep_until(next_poll_s(loop.time(), 1 / self._rate_hz))
            started_s, answered = loop.time(), False
            for ask, every_s in polls:
                if started_s >= due_s[ask]:
                    due_s[ask] = started_s + every_s - 0.5 / self._rate_hz
                    answered |= await self._exchange(ask) is not None
            if answered and self.codec.faults_changed:
                await self._exchange(f"ASTF {control}")
            if self.codec.is_idle:
                # Its seconds are left out until it samples again.
                due_s[f"ASTZ {control}"] = 0.0
            # One at most, so that a unit which ignores them still gives a reading each second.
            extra = next((ask for ask in extras if started_s >= due_s[ask]), None)
            if answered and extra:
                due_s[extra] = started_s + extras[extra]
                await self._exchange(extra)

    async def _sleep_until(self, time_s: float) -> None:
        loop = asyncio.get_running_loop()
        self._alarm = loop.create_future()
        timer = loop.call_at(time_s, self._ring)
        try:
            await self._alarm
        finally:
            timer.cancel()

    def _ring(self) -> None:
        if self._alarm:
            with suppress(asyncio.InvalidStateError):
                self._alarm.set_result(None)

    async def _exchange(self, request: str) -> AkReply | None:
        async with self._turn:
            if self.codec.could_confuse(request):
                # Once the analyser has answered another code, the late reply is past.
                code = next(code for code in self._spacers if code != request[:4])
                await self._ask(f"{code} {self.device.control}")
                if self.codec.could_confuse(request):
                    return None
            return await self._ask(request)

    async def _ask(self, request: str) -> AkReply | None:
        if not self.online:
            return None
        self.send(encode(request))
        await self.until(lambda: self.codec.reply, self.device.timeout_s)
        return self.codec.reply
