"""The kinds of reading that several inputs share, each with the range in which it can be true."""

from typing import Annotated

from msgspec import Meta

from pemslive.lab import formulas
from pemslive.model.settings import Keys, Settings

Kelvin = Annotated[float, Meta(ge=230, le=335)]
GasKelvin = Annotated[float, Meta(ge=230, le=500)]
Barometer = Annotated[float, Meta(ge=50, le=115)]
GaugeKpa = Annotated[float, Meta(ge=0, le=45)]
Percent = Annotated[float, Meta(ge=0, le=100)]
# An analyser at its zero reads a little to either side.
Ppm = Annotated[float, Meta(ge=-5, le=50_000)]
MassKg = Annotated[float, Meta(ge=100, le=10_000)]
SpeedKmh = Annotated[float, Meta(ge=5, le=250)]
Seconds = Annotated[float, Meta(ge=0.1, le=100_000)]
# Any other amount above zero, bounded so that no product or quotient can overflow.
Amount = Annotated[float, Meta(ge=1e-6, le=1e9)]
Text = Annotated[str, Meta(min_length=1, max_length=200)]

# A sampler passes thousands of litres a minute, so less than this is in the wrong unit.
_LEAST_VOLUME_L = 1000
_PUMP = ("pump_l_per_rev", "pump_revolutions", "inlet_depression_kpa", "inlet_temp_k")
_VENTURI = ("venturi_kv", "duration_s", "inlet_depression_kpa", "inlet_temp_k")


class ReadingError(Exception):
    """Readings that cannot all be true, found while calculating. `keys` lead to the field."""

    def __init__(self, keys: Keys, message: str) -> None:
        super().__init__(message)
        self.keys = keys


def require(readings: Settings, *names: str) -> None:
    """Raise ValueError, as `__post_init__` may, for the first of these keys that is missing."""
    for name in names:
        if getattr(readings, name) is None:
            raise ValueError(f"the key '{name}' is missing. Add it.")


class Diluted(Settings, frozen=True, kw_only=True):
    """The volume that passed the constant volume sampler, given in one of three ways."""

    standard_volume_l: Amount | None = None
    pump_l_per_rev: Amount | None = None
    pump_revolutions: Amount | None = None
    venturi_kv: Amount | None = None
    duration_s: Seconds | None = None
    inlet_depression_kpa: GaugeKpa | None = None
    inlet_temp_k: GasKelvin | None = None

    def __post_init__(self) -> None:
        pump = self.pump_l_per_rev or self.pump_revolutions
        ways = sum(way is not None for way in (self.standard_volume_l, pump, self.venturi_kv))
        if ways != 1:
            raise ValueError(
                f"the volume is {'given twice' if ways else 'missing'}. Give standard_volume_l, "
                "or pump_l_per_rev and pump_revolutions, or venturi_kv and duration_s."
            )
        if self.standard_volume_l is None:
            require(self, *(_PUMP if pump else _VENTURI))
        if (volume_l := self.volume_l(formulas.STANDARD_KPA)) < _LEAST_VOLUME_L:
            keys = _PUMP[:2] if pump else _VENTURI[:2] if self.venturi_kv else ["standard_volume_l"]
            raise ValueError(
                f"a volume of {volume_l:.3g} L is too small. Check {' and '.join(keys)}."
            )

    def volume_l(self, barometer_kpa: float) -> float:
        """Return Vmix, the volume at standard conditions (UN R83 Annex 4, 5.6.1)."""
        if self.standard_volume_l is not None:
            return self.standard_volume_l
        assert self.inlet_temp_k is not None and self.inlet_depression_kpa is not None
        inlet_kpa = barometer_kpa - self.inlet_depression_kpa
        if self.pump_l_per_rev and self.pump_revolutions:
            swept_l = self.pump_l_per_rev * self.pump_revolutions
            return formulas.standard_volume_l(swept_l, inlet_kpa, self.inlet_temp_k)
        assert self.venturi_kv and self.duration_s
        flow_m3_min = formulas.venturi_flow_m3_min(self.venturi_kv, self.inlet_temp_k, inlet_kpa)
        return flow_m3_min * 1000 * self.duration_s / 60
