"""Emissions per kilometre, and fuel consumption by carbon balance."""

import numpy as np

from pemslive.evaluation.rates import Rates
from pemslive.model.fuels import CARBON_G_MOL, OXYGEN_G_MOL, composition
from pemslive.model.result import Amounts
from pemslive.model.trip import Floats, Mask
from pemslive.model.units import SECONDS_PER_HOUR
from pemslive.model.vehicle import Vehicle

# By gas: grams, or particles, per km.
PerKm = dict[str, float | None]

# These have a key in every result, measured or not.
_ALWAYS = ("co2", "co", "nox", "pn")


def amount_key(gas: str) -> str:
    """Return a gas's key in the result, which names its unit."""
    return {"co2": "co2_g_km", "pn": "pn_per_km"}.get(gas, f"{gas}_mg_km")


def amount_unit(gas: str) -> str:
    """Return the unit of a gas's result."""
    return {"co2": "g/km", "pn": "/km"}.get(gas, "mg/km")


def amount_scale(gas: str) -> float:
    """Return the factor from grams or particles per km to the unit of the result."""
    return 1000.0 if amount_unit(gas) == "mg/km" else 1.0


def as_amounts(per_km: PerKm) -> Amounts:
    """Name and scale figures per km as the result has them."""
    return {
        amount_key(gas): None if value is None else value * amount_scale(gas)
        for gas, value in (dict.fromkeys(_ALWAYS) | per_km).items()
    }


def per_km(rates: Rates, speed_kmh: Floats, inside: Mask) -> PerKm:
    """Divide each gas's mass by the distance of the seconds in which it was measured."""
    kmh = speed_kmh[inside]
    figures: PerKm = {}
    for gas, all_seconds in rates.items():
        rate = all_seconds[inside]
        known = ~np.isnan(rate)
        km = float(kmh[known].sum()) / SECONDS_PER_HOUR
        figures[gas] = float(rate[known].sum()) / km if km > 0 else None
    return figures


def fuel_consumption(figures: PerKm, vehicle: Vehicle) -> Amounts:
    """Return the fuel that holds the carbon of the CO2, CO and hydrocarbons emitted."""
    co2_g_km = figures.get("co2")
    given = vehicle.fuel_properties
    if co2_g_km is None or not (vehicle.fuel or given.carbon_fraction):
        return {"fuel_g_km": None, "fuel_l_100km": None}
    fuel = composition(vehicle)
    carbon_g_km = co2_g_km * CARBON_G_MOL / (CARBON_G_MOL + 2 * OXYGEN_G_MOL)
    carbon_g_km += (figures.get("co") or 0) * CARBON_G_MOL / (CARBON_G_MOL + OXYGEN_G_MOL)
    # Hydrocarbons are taken as unburnt fuel.
    fuel_g_km = carbon_g_km / fuel.carbon_fraction + (figures.get("thc") or 0)
    density_kg_l = fuel.density_kg_l if vehicle.fuel else given.density_kg_l
    litres = fuel_g_km / density_kg_l / 10 if density_kg_l else None
    return {"fuel_g_km": fuel_g_km, "fuel_l_100km": litres}
