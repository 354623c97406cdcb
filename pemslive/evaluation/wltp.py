"""The vehicle's laboratory CO2, as the methods need it."""

from functools import cache
from pathlib import Path

import numpy as np

from pemslive import config
from pemslive.model.settings import read_document
from pemslive.model.trip import Floats
from pemslive.model.vehicle import Wltp
from pemslive.rules.methods import Phase, WindowMethod

# WLTC class 3b: each phase's distance and duration.
PHASE_KM: dict[Phase, float] = {
    "low": 3.0945, "medium": 4.7559, "high": 7.1617, "extra_high": 8.2541,
}  # fmt: skip
PHASE_S: dict[Phase, int] = {"low": 589, "medium": 433, "high": 455, "extra_high": 323}


def phases_co2_g_km(wltp: Wltp, *phases: Phase) -> float | None:
    """Return the CO2 over some phases together, or None if one is not given."""
    values = [getattr(wltp.co2_phases_g_km, phase) for phase in phases]
    if None in values:
        return None
    grams: float = sum(value * PHASE_KM[p] for value, p in zip(values, phases, strict=True))
    return grams / sum(PHASE_KM[phase] for phase in phases)


def cycle_co2_g_km(wltp: Wltp, method: WindowMethod) -> float | None:
    """Return the CO2 over the whole cycle: as given, else from its mass, else from its phases."""
    if wltp.co2_g_km:
        return wltp.co2_g_km
    by_mass = wltp.co2_mass_g / method.cycle_km if wltp.co2_mass_g else None
    by_phases = _by_phases_g_km(wltp, method)
    return (by_phases or by_mass) if is_longer_cycle(wltp, method) else (by_mass or by_phases)


def is_longer_cycle(wltp: Wltp, method: WindowMethod) -> bool:
    """Tell whether the vehicle's figures have a phase that the rule set's cycle lacks."""
    return bool(wltp.co2_phases_g_km.extra_high) and method.curve[-1].phase != "extra_high"


def _by_phases_g_km(wltp: Wltp, method: WindowMethod) -> float | None:
    phases = list(PHASE_KM)
    return phases_co2_g_km(wltp, *phases[: phases.index(method.curve[-1].phase) + 1])


def reference_co2_g(wltp: Wltp, method: WindowMethod) -> float | None:
    """Return the CO2 mass of one window. Green NCAP Appendix 5, 3.1."""
    co2_g_km = cycle_co2_g_km(wltp, method)
    if co2_g_km is None:
        return None
    if is_longer_cycle(wltp, method):
        co2_g_km = _by_phases_g_km(wltp, method) or co2_g_km
    return (wltp.co2_mass_g or co2_g_km * method.cycle_km) * method.cycle_share_pct / 100


@cache
def wltc_speed_kmh() -> Floats:
    """Return the 1800 seconds of the class 3b WLTC."""
    table = read_document(Path(config.__file__).parent / "lab" / "cycles" / "wltc.toml").data
    phases = [table["phases"][name]["speeds_kmh"] for name in table["cycles"]["wltc-3b"]]
    return np.concatenate(phases)[: sum(PHASE_S.values())]
