"""The vehicle file. Every key is optional."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec

from pemslive.model.settings import NonNegative, Positive, Settings, load_settings

Fuel = Literal[
    "diesel", "diesel-b0", "diesel-b5", "diesel-b7",
    "petrol", "petrol-e0", "petrol-e5", "petrol-e10",
    "e85", "ed95", "cng", "lpg", "propane", "butane",
]  # fmt: skip
Powertrain = Literal["ice", "novc-hev", "ovc-hev"]
Pollutant = Literal["co2", "co", "nox", "thc", "nmhc", "pn"]


class Phases(Settings, frozen=True):
    """One figure for each phase of the WLTC."""

    low: Positive | None = None
    medium: Positive | None = None
    high: Positive | None = None
    extra_high: Positive | None = None


class Wltp(Settings, frozen=True):
    """The vehicle's laboratory CO2. For a plug-in hybrid, in charge-sustaining operation."""

    co2_g_km: Positive | None = None
    co2_mass_g: Positive | None = None
    co2_phases_g_km: Phases = Phases()


class Limits(Settings, frozen=True):
    """Emission limits, where the rule set has none or the maker declares lower ones."""

    nox_mg_km: Positive | None = None
    co_mg_km: Positive | None = None
    thc_mg_km: Positive | None = None
    nmhc_mg_km: Positive | None = None
    pn_per_km: Positive | None = None


class Ki(Settings, frozen=True):
    """Regeneration adjustments by pollutant. An offset is in the unit of the result."""

    factor: dict[Pollutant, Positive] = {}
    offset: dict[Pollutant, float] = {}


class FuelProperties(Settings, frozen=True):
    """The test fuel's analysis. A typical value for the fuel stands in for a missing one."""

    density_kg_l: Positive | None = None
    carbon_fraction: Annotated[float, msgspec.Meta(gt=0, le=1)] | None = None
    hydrogen_ratio: Positive | None = None
    oxygen_ratio: NonNegative | None = None


class Veline(Settings, frozen=True):
    """CO2 flow as a line over wheel power."""

    slope_g_kwh: Positive
    intercept_g_h: float


class Declared(Settings, frozen=True):
    """What the crew states because no sensor can show it."""

    soak_h: NonNegative | None = None
    soak_temp_k: Annotated[float, msgspec.Meta(ge=200, le=350)] | None = None
    preconditioning_min: NonNegative | None = None
    hot_start: bool = False
    payload_pct: NonNegative | None = None
    payload_kg: NonNegative | None = None
    laden_mass_kg: Positive | None = None
    odometer_km: NonNegative | None = None
    fuel_conforms: bool | None = None
    regeneration: bool | None = None
    repeat_test: bool = False
    # A distance from a map, against which a single speed source can be checked.
    route_km: Positive | None = None


class Vehicle(Settings, frozen=True):
    """The vehicle under test."""

    name: str | None = None
    vin: str | None = None
    fuel: Fuel | None = None
    powertrain: Powertrain = "ice"
    direct_injection: bool | None = None
    category: Literal["M1", "M2", "N1", "N2"] | None = None
    test_mass_kg: Positive | None = None
    reference_mass_kg: Positive | None = None
    gross_mass_kg: Positive | None = None
    rated_power_kw: Positive | None = None
    road_load: tuple[float, float, float] | None = None
    speed_limiter_kmh: Positive | None = None
    idle_exhaust_flow_kg_h: Positive | None = None
    # Names of the rule set's variants that apply on request.
    options: tuple[str, ...] = ()
    wltp: Wltp = Wltp()
    limits: Limits = Limits()
    ki: Ki = Ki()
    fuel_properties: FuelProperties = FuelProperties()
    veline: Veline | None = None
    declared: Declared = Declared()

    @property
    def ignition(self) -> Literal["spark", "compression"] | None:
        """The kind of engine, as its fuel shows it."""
        if self.fuel is None:
            return None
        return "compression" if self.fuel.startswith(("diesel", "ed95")) else "spark"


def load_vehicle(path: str | Path) -> Vehicle:
    """Read a vehicle file."""
    return load_settings(Path(path), Vehicle)
