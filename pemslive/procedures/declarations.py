"""Asking the crew for what no sensor can show."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, get_args

import msgspec

from pemslive.evaluation.declared import DECLARED_KEYS
from pemslive.model.errors import suggestion
from pemslive.model.units import ZERO_CELSIUS_K
from pemslive.model.vehicle import Fuel, Vehicle
from pemslive.procedures.activity import Question, Technician, parse_number
from pemslive.rules.ruleset import RuleSet

# The rules that can be judged only once the trip has been driven.
AFTER_THE_DRIVE = ("regeneration", "hot_start")
_YES_OR_NO = "y or n"


def _yes_or_no(text: str) -> bool:
    if text.lower() not in ("y", "yes", "n", "no"):
        raise ValueError("Answer y or n.")
    return text.lower().startswith("y")


def _fuel(text: str) -> str:
    if text.lower() not in get_args(Fuel):
        raise ValueError(f"No such fuel. {suggestion(text, get_args(Fuel))}")
    return text.lower()


def _kelvin(celsius: str) -> float:
    return round(parse_number(celsius) + ZERO_CELSIUS_K, 6)


class _Field(NamedTuple):
    text: str
    unit: str
    parse: Callable[[str], Any] = parse_number
    # How far the figure stored is above the one shown.
    offset: float = 0.0


_FIELDS = {
    "name": _Field("The vehicle's name", "", str),
    "fuel": _Field("Its fuel, such as diesel or petrol", "", _fuel),
    "gross_mass_kg": _Field("Its gross mass", "kg"),
    "soak_h": _Field("How long it has soaked", "h"),
    "soak_temp_k": _Field("The temperature during the soak", "°C", _kelvin, ZERO_CELSIUS_K),
    "preconditioning_min": _Field("The length of the drive before the soak", "min"),
    "payload_pct": _Field("The payload, as a share of the most allowed", "%"),
    "payload_kg": _Field("The payload", "kg"),
    "laden_mass_kg": _Field("Its mass on the road", "kg"),
    "odometer_km": _Field("The odometer", "km"),
    "fuel_conforms": _Field("Does the fuel meet the rules?", _YES_OR_NO, _yes_or_no),
    "regeneration": _Field("Did the filter regenerate in the test?", _YES_OR_NO, _yes_or_no),
}
_OF_THE_VEHICLE = ("name", "fuel", "gross_mass_kg")


def keys_to_ask(vehicle: Vehicle, rules: RuleSet, *, after: bool) -> list[str]:
    """Return the keys that the rule set judges, and those of the vehicle that are still open."""
    ids = rules.for_vehicle(vehicle).by_id
    keys = [
        key
        for rule_id, key in DECLARED_KEYS.items()
        if rule_id in ids and key in _FIELDS and (rule_id in AFTER_THE_DRIVE) == after
    ]
    needed = ("name", "fuel", *["gross_mass_kg"] * ("gross_mass_share" in ids))
    return [key for key in needed if not after and getattr(vehicle, key) is None] + keys


async def declare(
    technician: Technician, vehicle: Vehicle, keys: Collection[str], known: Mapping[str, float]
) -> Vehicle:
    """Ask for each key. An empty answer keeps what the vehicle file or the ECU (`known`) has."""
    for key in keys:
        field, problem = _FIELDS[key], ""
        present = getattr(vehicle if key in _OF_THE_VEHICLE else vehicle.declared, key)
        present = known.get(key) if present is None else present
        while True:
            answer = (await technician(_question(field, present, problem))).strip()
            try:
                vehicle = _with(vehicle, key, field.parse(answer) if answer else present)
            except msgspec.ValidationError:
                problem = f"{answer} {field.unit} cannot be right."
            except ValueError as error:
                problem = str(error)
            else:
                break
    return vehicle


def _question(field: _Field, present: float | bool | None, problem: str) -> Question:
    text = f"{problem} {field.text}".strip()
    if isinstance(present, bool):
        return Question(f"{text} So far: {'yes' if present else 'no'}.", field.unit)
    return Question(text, field.unit, None if present is None else round(present - field.offset, 6))


def _with(vehicle: Vehicle, key: str, value: object) -> Vehicle:
    table = msgspec.to_builtins(vehicle)
    (table if key in _OF_THE_VEHICLE else table.setdefault("declared", {}))[key] = value
    return msgspec.convert(table, Vehicle)
