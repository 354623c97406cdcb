"""What a driver is, and where its readings go."""

from collections.abc import Sequence
from typing import Literal, Protocol

from pemslive.model.channels import Reading
from pemslive.model.link import DeviceState

Direction = Literal["rx", "tx"]


class Sink(Protocol):
    """Takes what one device gives. No call blocks; the sink stamps the time."""

    def raw(self, direction: Direction, data: bytes) -> None:
        """Keep the bytes as they crossed the port."""

    def readings(self, readings: Sequence[Reading]) -> None:
        """Take decoded values, plausible or not."""

    def state(self, state: DeviceState, detail: str = "") -> None:
        """Note a change in the device's health."""

    def fact(self, name: str, text: str) -> None:
        """Note something that is no number, such as the VIN or a fault code."""


class Decoder(Protocol):
    """Decodes again what a driver gave to `Sink.raw`. No I/O."""

    def feed(self, direction: Direction, data: bytes) -> list[Reading]:
        """Return the readings that these bytes complete."""


class Driver(Protocol):
    """Reads one device of the rig."""

    @property
    def rejected(self) -> int:
        """The number of damaged messages so far."""

    async def open(self) -> None:
        """Open the port for the first time. Raise InputError, with the cure, if that fails."""

    async def run(self, sink: Sink) -> None:
        """Read until cancelled, reconnecting as needed, and then close the port."""

    async def finish(self) -> None:
        """Read what belongs after a test, such as fault codes, while `run` is still going."""
