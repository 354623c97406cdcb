"""What a car is told about publishing."""

import re
import socket
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from pemslive.fleet.broker import Access, Broker, recall
from pemslive.fleet.messages import MAX_CAR_LENGTH, is_car, topic
from pemslive.fleet.outbox import Ledger, read_ledger


@dataclass(frozen=True)
class Uplink:
    """Where a session goes, under which id, and how long its end waits for the broker."""

    broker: Broker
    car: str
    position: bool = True
    wait_s: float = 20.0

    def ledger_for(self, session: Path) -> Ledger:
        """Return how far a session has come. Another broker or car starts from the beginning."""
        earlier = read_ledger(session)
        if earlier and (earlier.broker, earlier.car) == (self.broker.address, self.car):
            return replace(earlier, position=self.position)
        return Ledger(self.broker.address, self.car, self.position)


def choose_uplink(
    session: Path | None,
    url: str | None,
    access: Access,
    car: str | None,
    position: bool | None,
    wait_s: float,
) -> Uplink | None:
    """Complete what is given from what the session remembers. Return None if there is no broker."""
    earlier = read_ledger(session) if session else None
    if url is None and earlier and (known := recall(earlier.broker)):
        url = earlier.broker
        given = {
            name: value for name in access.__struct_fields__ if (value := getattr(access, name))
        }
        access = replace(known, **given)
    if url is None:
        return None
    broker = Broker(url, access)
    if car is None:
        car = earlier.car if earlier else _default_car(broker)
    topic(car, "status")
    if position is None:
        position = earlier.position if earlier else True
    broker.remember()
    return Uplink(broker, car, position, wait_s)


def _default_car(broker: Broker) -> str:
    computer = re.sub(r"\W", "-", socket.gethostname().partition(".")[0])[:MAX_CAR_LENGTH]
    return next(name for name in (broker.user or "", computer, "car") if is_car(name))
