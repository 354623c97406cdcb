"""The formulas of Green NCAP Appendix 4, 8 to 10, and the drift correction of Euro 6e."""

import numpy as np

from pemslive.model.fuels import CARBON_G_MOL, HYDROGEN_G_MOL, OXYGEN_G_MOL, Composition
from pemslive.model.trip import Calibration, Cutter, Floats
from pemslive.model.units import PPM_PER_PERCENT, ZERO_CELSIUS_K

# In a fuel cut there is next to no CO2, and lambda would be infinite.
_LEAST_CO2_PCT = 0.01


def absolute_humidity_g_kg(relative_pct: Floats, temp_k: Floats, pressure_kpa: Floats) -> Floats:
    """Return grams of water per kg of dry air, with Buck's saturation pressure over water."""
    celsius = temp_k - ZERO_CELSIUS_K
    saturated_kpa = 0.61121 * np.exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))
    vapour_kpa = saturated_kpa * relative_pct / 100
    return 621.1 * vapour_kpa / (pressure_kpa - vapour_kpa)


def dry_to_wet_factor(
    dry_co2_ppm: Floats, dry_co_ppm: Floats, humidity_g_kg: Floats, hydrogen_ratio: float
) -> Floats:
    """Return k_w. Appendix 4, 8.1."""
    intake_water = 1.608 * humidity_g_kg / (1000 + 1.608 * humidity_g_kg)
    carbon_pct = (dry_co2_ppm + dry_co_ppm) / PPM_PER_PERCENT
    return (1 / (1 + hydrogen_ratio * 0.005 * carbon_pct) - intake_water) * 1.008


def methane_and_nmhc_ppm(
    bypass_ppm: Floats, through_ppm: Floats, cutter: Cutter
) -> tuple[Floats, Floats]:
    """Return CH4 and NMHC from HC past and through a cutter. Appendix 4, 9.2.

    The text prints the two formulas of method (a) under each other's names. With method (b) it
    sets the methane efficiency to zero.
    """
    methane_passes, ethane_passes = 1 - cutter.methane_efficiency, 1 - cutter.ethane_efficiency
    if cutter.method == "b":
        methane_passes, through_ppm = 1.0, through_ppm * cutter.response_factor
    spread = methane_passes - ethane_passes
    methane = (through_ppm - bypass_ppm * ethane_passes) / (cutter.response_factor * spread)
    return methane, (bypass_ppm * methane_passes - through_ppm) / spread


def stoichiometric_ratio(fuel: Composition) -> float:
    """Return A/F_st in kg/kg for a fuel without sulphur and nitrogen. Appendix 4, 10.3."""
    alpha, epsilon = fuel.hydrogen_ratio, fuel.oxygen_ratio
    molar_g = CARBON_G_MOL + HYDROGEN_G_MOL * alpha + OXYGEN_G_MOL * epsilon
    return 138.0 * (1 + alpha / 4 - epsilon / 2) / molar_g


def excess_air_ratio(
    dry_co2_ppm: Floats, dry_co_ppm: Floats, wet_hc_ppm: Floats, fuel: Composition
) -> Floats:
    """Return lambda from the exhaust's composition. Appendix 4, 10.3."""
    alpha, epsilon = fuel.hydrogen_ratio, fuel.oxygen_ratio
    co2 = np.maximum(dry_co2_ppm / PPM_PER_PERCENT, _LEAST_CO2_PCT)
    co, hc = (np.maximum(ppm / PPM_PER_PERCENT, 0) for ppm in (dry_co_ppm, wet_hc_ppm))
    water_gas = co / (3.5 * co2)
    hydrogen = alpha / 4 * (1 - 2 * water_gas) / (1 + water_gas)
    supplied = 100 - co / 2 - hc + (hydrogen - epsilon / 2) * (co2 + co)
    ratio: Floats = supplied / (4.764 * (1 + alpha / 4 - epsilon / 2) * (co2 + co + hc))
    return ratio


def flow_from_air_kg_s(air_kg_s: Floats, excess_air: Floats, fuel: Composition) -> Floats:
    """Return the exhaust flow from intake air and lambda. Appendix 4, 10.3."""
    return air_kg_s * (1 + 1 / (stoichiometric_ratio(fuel) * excess_air))


def flow_from_fuel_kg_s(fuel_kg_s: Floats, excess_air: Floats, fuel: Composition) -> Floats:
    """Return the exhaust flow from fuel flow and lambda. Appendix 4, 10.4."""
    return fuel_kg_s * (1 + stoichiometric_ratio(fuel) * excess_air)


def drift_corrected_ppm(ppm: Floats, calibration: Calibration) -> Floats | None:
    """Correct for drift, or return None without all four responses and the span gas.

    Regulation (EU) 2023/443, Annex IIIA, Appendix 7, 5.1 (reconstructed).
    """
    c = calibration
    if c.span_gas_ppm is None or c.pre_zero_ppm is None or c.post_zero_ppm is None:
        return None
    if c.pre_span_ppm is None or c.post_span_ppm is None:
        return None
    zeros, spans = c.pre_zero_ppm + c.post_zero_ppm, c.pre_span_ppm + c.post_span_ppm
    if spans <= zeros:
        return None
    return c.zero_gas_ppm + (c.span_gas_ppm - c.zero_gas_ppm) * (2 * ppm - zeros) / (spans - zeros)
