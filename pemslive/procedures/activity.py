"""What a technician sees while a check runs."""

import math
import re
from collections.abc import Awaitable, Callable

import msgspec

# A comma before exactly three digits may be a decimal mark or part thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
LARGEST_READING = 1e18


class Question(msgspec.Struct, frozen=True):
    """Something to do, or with a `unit` a reading to type."""

    text: str
    unit: str | None = None
    default: float | None = None
    # What was wrong with the last answer, and what helps to give this one.
    problem: str = ""
    hint: str = ""


class Trace(msgspec.Struct, frozen=True):
    """The readings of one channel since the gas was last switched."""

    channel: str
    times_s: list[float]
    values: list[float]
    target: float | None = None
    # Once it is steady: how far it may move and still count as that.
    tolerance: float = 0.0


class Activity(msgspec.Struct, frozen=True):
    """The present stage of a check."""

    text: str = ""
    fraction: float | None = None
    question: Question | None = None
    traces: list[Trace] = []


# Puts a question to a person, and returns what they typed.
Technician = Callable[[Question], Awaitable[str]]


def parse_number(text: str) -> float:
    """Read a figure with a point or a comma as its decimal mark. Raise ValueError with the cure."""
    text = text.strip().replace("−", "-")
    if _AMBIGUOUS.fullmatch(text):
        whole, decimal = text.replace(",", ""), text.replace(",", ".")
        raise ValueError(f"'{text}' can be read in two ways. Write {whole} or {decimal}.")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < LARGEST_READING:
        raise ValueError(f"'{text[:30]}' is not a reading. Write a number such as 12.5.")
    return value
