"""What a car is told about publishing."""

import os
import re
import socket
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import asdict, replace

from pemslive.fleet.broker import PASSWORD_VARIABLE, Access, Broker, address_of, recall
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
    known = recall(earlier.broker, earlier.car) if earlier else None
    if earlier and known and (url is None or address_of(url) == earlier.broker):
        url, access = url or earlier.broker, _completed(access, known)
    if url is None:
        return None
    broker = Broker(url, access)
    if car is None:
        car = earlier.car if earlier else _default_car(broker)
    topic(car, "status")
    if position is None:
        position = earlier.position if earlier else True
    broker.remember(car)
    return Uplink(broker, car, position, wait_s)


def _completed(given: Access, known: Access) -> Access:
    if os.environ.get(PASSWORD_VARIABLE):
        known = replace(known, password_file=None)
    if given.certificate_file:
        known = replace(known, key_file=None)
    return replace(known, **{name: value for name, value in asdict(given).items() if value})


def _default_car(broker: Broker) -> str:
    computer = re.sub(r"\W", "-", socket.gethostname().partition(".")[0])[:MAX_CAR_LENGTH]
    return next(name for name in (broker.user or "", computer, "car") if is_car(name))
