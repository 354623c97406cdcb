"""Faults that change what is true on the trip, and not only what a device makes of it."""

from dataclasses import replace

import numpy as np

from pemslive.model.trip import Trip
from pemslive.simulators.faults import Faults

# Burning the soot off takes extra fuel, heats the catalyst past its best and opens the filter.
_REGENERATION_FACTORS = {
    "co2_ppm": 1.25, "co2_g_s": 1.25, "fuel_flow_g_s": 1.25, "exhaust_temp_k": 1.35,
    "nox_ppm": 3.0, "nox_g_s": 3.0, "pn_per_m3": 100.0, "pn_per_s": 100.0,
}  # fmt: skip
_BATTERY_PCT = 20.0
_BATTERY_LASTS_S = 3000.0


def with_mishaps(trip: Trip, faults: Faults) -> Trip:
    """Return the trip as it goes with these faults."""
    columns = dict(trip.columns)
    seconds = np.arange(len(trip))
    if "regeneration" in faults:
        burning = np.array([faults.active("regeneration", second) for second in seconds.tolist()])
        columns["regenerating"] = burning.astype(float)
        for name in columns.keys() & _REGENERATION_FACTORS.keys():
            columns[name] = columns[name] * np.where(burning, _REGENERATION_FACTORS[name], 1.0)
    if "low-battery" in faults:
        charge_pct = _BATTERY_PCT * np.clip(1 - seconds / _BATTERY_LASTS_S, 0, 1)
        columns |= {"battery_pct": charge_pct, "battery_v": 22.0 + 0.04 * charge_pct}
    return replace(trip, columns=columns)
