"""The units that tables use, and how each becomes its channel's unit."""

import re
import unicodedata
from typing import NamedTuple

from pemslive.model.channels import channel
from pemslive.model.units import (
    KMH_PER_MS,
    PPM_PER_PERCENT,
    SECONDS_PER_HOUR,
    STANDARD_PRESSURE_KPA,
    ZERO_CELSIUS_K,
)

_MILE_KM = 1.609344
_FOOT_M = 0.3048
_POUND_KG = 0.45359237


class Conversion(NamedTuple):
    """The channel's value is the table's value times `scale`, plus `offset`."""

    scale: float = 1.0
    offset: float = 0.0


def unit_key(unit: str) -> str:
    """Reduce a unit to letters and digits, so that km/h, km_h, KMH and km·h⁻¹ are one."""
    unit = unicodedata.normalize("NFKC", unit).lower().replace("%", "pct").replace("μ", "u")
    return re.sub(r"[-−]1\W*$|per(?!cent)|[^a-z0-9]", "", unit)


def _units(spellings: dict[str, float | Conversion]) -> dict[str, Conversion]:
    return {
        key: how if isinstance(how, Conversion) else Conversion(how)
        for keys, how in spellings.items()
        for key in keys.split()
    }


_GRAMS_PER_SECOND: dict[str, float] = {
    "gs gsec": 1, "mgs": 1e-3, "ugs": 1e-6, "kgs kgsec": 1e3, "gmin": 1 / 60, "kgmin": 1e3 / 60,
    "gh ghr": 1 / SECONDS_PER_HOUR, "kgh kghr": 1e3 / SECONDS_PER_HOUR,
    "lbmin": 1e3 * _POUND_KG / 60, "lbh lbhr": 1e3 * _POUND_KG / SECONDS_PER_HOUR,
}  # fmt: skip
_LITRES_PER_SECOND: dict[str, float] = {
    "ls": 1, "lmin lpm slpm": 1 / 60, "lh lhr lph": 1 / SECONDS_PER_HOUR, "mls ccs": 1e-3,
    "m3s": 1e3, "m3min": 1e3 / 60, "m3h": 1e3 / SECONDS_PER_HOUR,
    "cfm scfm": 1e3 * _FOOT_M**3 / 60,
}  # fmt: skip

# By the channel's unit.
_UNITS = {
    "km/h": _units({
        "kmh kph kmph kmhr": 1, "ms mps msec": KMH_PER_MS, "mph mih": _MILE_KM,
        "kn kt kts knot knots": 1.852,
    }),
    "m": _units({"m masl metres meters mabovesealevel": 1, "ft feet": _FOOT_M, "km": 1e3}),
    "km": _units({"km": 1, "m": 1e-3, "mi miles": _MILE_KM}),
    "°": _units({"deg degree degrees degn dege degminsec degmins dms ddeglat ddeglon": 1}),
    "K": _units({
        "k degk kelvin": 1,
        "c oc degc celsius": Conversion(1, ZERO_CELSIUS_K),
        "f degf fahrenheit": Conversion(5 / 9, ZERO_CELSIUS_K - 32 * 5 / 9),
    }),
    "kPa": _units({
        "kpa": 1, "pa": 1e-3, "hpa mbar mb": 0.1, "bar": 100, "psi psia": 6.894757293,
        "atm": STANDARD_PRESSURE_KPA, "mmhg torr": 0.133322387, "inhg": 3.386389,
    }),
    "%": _units({"pct percent pctrh rh": 1}),
    "g/kg": _units({"gkg": 1, "kgkg": 1e3}),
    "rpm": _units({"rpm 1min min rmin umin revmin": 1}),
    "N·m": _units({"nm": 1, "lbft lbfft ftlb": 1.3558179483}),
    "rad/s": _units({"rads": 1, "rpm 1min": 0.10471975511965977}),
    "g/s": _units({**_GRAMS_PER_SECOND}),
    "kg/s": _units({keys: scale / 1e3 for keys, scale in _GRAMS_PER_SECOND.items()}),
    "L/h": _units({keys: scale * SECONDS_PER_HOUR for keys, scale in _LITRES_PER_SECOND.items()}),
    "L/min": _units({keys: scale * 60 for keys, scale in _LITRES_PER_SECOND.items()}),
    # Hydrocarbons count as C1, so one ppm of propane is three and one of hexane is six.
    "ppm": _units({
        "ppm ppmv ppmvol volppm ppmc ppmc1": 1, "ppb": 1e-3, "ppmc3": 3, "ppmc6": 6,
        "pct percent pctvol volpct pctv pctvv": PPM_PER_PERCENT,
    }),
    "/m³": _units({"m3 1m3 nm3 pm3": 1, "cm3 1cm3 ncm3 pcm3 cc ccm": 1e6}),
    "/s": _units({"s 1s ns ps": 1}),
    "V": _units({"v": 1, "mv": 1e-3}),
}  # fmt: skip
TIME_UNITS = _units({
    "s sec secs second seconds": 1, "ms msec millis milliseconds": 1e-3, "us": 1e-6, "ns": 1e-9,
    "min minutes": 60, "h hr hours": SECONDS_PER_HOUR, "d day days": 24 * SECONDS_PER_HOUR,
})  # fmt: skip
VOLUME_FLOW_UNITS = _units({keys: scale / 1e3 for keys, scale in _LITRES_PER_SECOND.items()})
# Totals and results carry a channel's name too, but their units tell them apart.
_OTHER_UNITS = ("g", "mg", "kg", "l", "gkm", "mgkm", "1km", "gmi", "gkwh", "l100km")
KNOWN_UNITS = frozenset(TIME_UNITS).union(_OTHER_UNITS, *_UNITS.values())

# Quantities that have no second unit in common use.
_SELF_EVIDENT = ("", "°", "rpm", "%")


def conversion(name: str, unit: str) -> Conversion | None:
    """Return how a unit becomes that of the named channel, or None if it cannot."""
    target, key = channel(name).unit, unit_key(unit)
    if not target or (not key and target in _SELF_EVIDENT and "humidity" not in name):
        return Conversion()
    return _UNITS.get(target, {}).get(key)
