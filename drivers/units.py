"""The units in which an instrument may give a channel."""

from typing import NamedTuple

from pemslive.drivers.device import SettingError
from pemslive.model.channels import channel
from pemslive.model.errors import suggestion
from pemslive.model.units import (
    KMH_PER_MS,
    PPM_PER_PERCENT,
    SECONDS_PER_HOUR,
    STANDARD_PRESSURE_KPA,
    ZERO_CELSIUS_K,
)

KMH_PER_KNOT = 1.852


class Conversion(NamedTuple):
    """From a device's unit to the channel's: value × factor + offset."""

    factor: float = 1.0
    offset: float = 0.0


_FAHRENHEIT = Conversion(5 / 9, ZERO_CELSIUS_K - 32 * 5 / 9)
# By the channel's own unit, in the spelling that `_plain` gives.
_FACTORS: dict[str, dict[str, float]] = {
    "ppm": {"%": PPM_PER_PERCENT, "vol%": PPM_PER_PERCENT, "ppb": 1e-3, "ppmc": 1, "ppmc3": 3},
    "km/h": {"kph": 1, "kmh": 1, "m/s": KMH_PER_MS, "mph": 1.609344, "kn": KMH_PER_KNOT},
    "kPa": {
        "pa": 1e-3, "hpa": 0.1, "mbar": 0.1, "bar": 100, "psi": 6.894757,
        "mmhg": STANDARD_PRESSURE_KPA / 760,
    },
    "kg/s": {"kg/h": 1 / SECONDS_PER_HOUR, "kg/min": 1 / 60, "g/s": 1e-3},
    "g/s": {"kg/h": 1e3 / SECONDS_PER_HOUR, "kg/s": 1e3, "g/h": 1 / SECONDS_PER_HOUR, "mg/s": 1e-3},
    "/m³": {"/cm3": 1e6},
    "L/min": {"l/h": 1 / 60, "ml/min": 1e-3, "l/s": 60},
    "L/h": {"l/min": 60, "ml/s": 3.6},
    "m": {"ft": 0.3048},
    "km": {"m": 1e-3, "mi": 1.609344},
    "rpm": {"/min": 1},
    "rad/s": {"rpm": 0.10471975511965977},
    "V": {"mv": 1e-3},
    "%": {"%rh": 1},
}  # fmt: skip


def _plain(unit: str) -> str:
    unit = unit.lower().replace("³", "3").replace("deg", "").replace("1/", "/")
    return "".join(letter for letter in unit if letter not in " °·#")


def conversion(name: str, unit: str | float | None, key: str = "units") -> Conversion:
    """Return how to bring a channel from `unit`, or by a plain factor, to its own unit."""
    if unit == 0:
        raise SettingError("a factor of 0 would make every reading 0. Give another.", key, name)
    if not isinstance(unit, str):
        return Conversion(1.0 if unit is None else unit)
    own = channel(name).unit
    known = {_plain(own): Conversion()}
    known |= {other: Conversion(factor) for other, factor in _FACTORS.get(own, {}).items()}
    if own == "K":
        known |= {"c": Conversion(1, ZERO_CELSIUS_K), "f": _FAHRENHEIT}
    if _plain(unit) not in known:
        cure = suggestion(_plain(unit), known) if own else "Give a factor instead."
        raise SettingError(f"'{unit}' is no unit of {name}. {cure}", key, name)
    return known[_plain(unit)]
