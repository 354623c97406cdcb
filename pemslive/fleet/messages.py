"""The topics, and what travels beside a payload as MQTT 5 user properties."""

import json
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import msgspec

from pemslive.journal import records
from pemslive.model.errors import InputError

Kind = Literal["status", "samples", "online", "result"]
Pairs = Sequence[tuple[str, str]]
# What the evaluation needs besides the samples.
Setting = records.Setup | records.Bound | records.Attempt

ROOT = "pemslive"
MAX_CAR_LENGTH = 64

_CAR = re.compile(rf"\w[\w.-]{{0,{MAX_CAR_LENGTH - 1}}}")
# One property holds at most 65,535 bytes.
_PIECE_LENGTH = 60_000


class Message(NamedTuple):
    """One MQTT message, on its way out or in."""

    topic: str
    payload: bytes
    retained: bool = False
    properties: Pairs = ()

    def property(self, name: str) -> str:
        """Return a user property, joined from its pieces. A missing one is empty."""
        return "".join(value for key, value in self.properties if key == name)


def is_car(text: str) -> bool:
    """Tell whether a text can be a car's id, which is exactly one level of a topic."""
    return _CAR.fullmatch(text) is not None


def topic(car: str, kind: Kind) -> str:
    """Return one of a car's topics, or raise InputError if its id would lead out of them."""
    if not is_car(car):
        raise InputError(
            f"--car {car[:80]!r}: use up to {MAX_CAR_LENGTH} letters, digits, '_', '-' and '.', "
            "beginning with a letter or a digit, such as golf-1."
        )
    return f"{ROOT}/{car}/{kind}"


def settings_property(settings: Sequence[Setting]) -> Pairs:
    """Write journal records as the property `settings`."""
    # As ASCII, since brokers refuse control characters in a property.
    plain = msgspec.json.decode(msgspec.json.encode(settings))
    text = json.dumps(plain, separators=(",", ":"))
    return [
        ("settings", text[at : at + _PIECE_LENGTH]) for at in range(0, len(text), _PIECE_LENGTH)
    ]


def settings_of(message: Message) -> list[Setting]:
    """Undo `settings_property`, or raise ValueError."""
    return msgspec.json.decode(message.property("settings") or "[]", type=list[Setting])
