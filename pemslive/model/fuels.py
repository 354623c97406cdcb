"""Typical compositions of the fuels, for a vehicle file that gives no analysis."""

from typing import NamedTuple

from pemslive.model.vehicle import Vehicle

CARBON_G_MOL = 12.011
HYDROGEN_G_MOL = 1.008
OXYGEN_G_MOL = 15.9994


class Composition(NamedTuple):
    """A fuel as C1 Hα Oε. A gas that is not sold by the litre has no density."""

    hydrogen_ratio: float
    oxygen_ratio: float
    density_kg_l: float | None
    carbon_fraction: float


_TYPICAL = {
    "diesel": (1.86, 0.007, 0.835),
    "diesel-b0": (1.86, 0.0, 0.835),
    "diesel-b5": (1.86, 0.005, 0.835),
    "diesel-b7": (1.86, 0.007, 0.835),
    "petrol": (1.93, 0.033, 0.750),
    "petrol-e0": (1.85, 0.0, 0.750),
    "petrol-e5": (1.89, 0.016, 0.750),
    "petrol-e10": (1.93, 0.033, 0.750),
    "e85": (2.74, 0.385, 0.786),
    "ed95": (2.92, 0.46, 0.810),
    "cng": (4.0, 0.0, None),
    "lpg": (2.525, 0.0, 0.538),
    "propane": (8 / 3, 0.0, 0.508),
    "butane": (2.5, 0.0, 0.584),
}


def composition(vehicle: Vehicle) -> Composition:
    """Return the vehicle's fuel: its analysis, else typical values, else those of diesel."""
    hydrogen, oxygen, density_kg_l = _TYPICAL[vehicle.fuel or "diesel"]
    given = vehicle.fuel_properties
    hydrogen = given.hydrogen_ratio or hydrogen
    oxygen = oxygen if given.oxygen_ratio is None else given.oxygen_ratio
    molar_g = CARBON_G_MOL + HYDROGEN_G_MOL * hydrogen + OXYGEN_G_MOL * oxygen
    carbon_fraction = given.carbon_fraction or CARBON_G_MOL / molar_g
    return Composition(hydrogen, oxygen, given.density_kg_l or density_kg_l, carbon_fraction)
