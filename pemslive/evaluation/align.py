"""Time correction and alignment. Green NCAP Appendix 4, 3; Japan Sheet 4, 3.

The chosen speed is the reference and is never moved, so the live figures stay true.
"""

import numpy as np

from pemslive.evaluation.dynamics import acceleration_ms2
from pemslive.evaluation.screening import (
    ANALYSER_CHANNELS,
    CONCENTRATIONS,
    without_checks_and_faults,
)
from pemslive.evaluation.series import Columns, gaps_filled, moved_earlier
from pemslive.evaluation.speed import chosen_speed
from pemslive.model.channels import SPEED_SOURCES
from pemslive.model.trip import Floats, Measurement

MAX_LAG_S = 30
# Below this the signals have too little in common for their best lag to mean anything.
LEAST_CORRELATION = 0.3

_ECU_CHANNELS = (
    "engine_rpm", "engine_torque_nm", "air_flow_g_s", "fuel_flow_g_s", "fuel_flow_l_h", "lambda",
    "ecu_exhaust_flow_kg_s",
)  # fmt: skip


def lag_s(reference: Floats, signal: Floats, max_lag_s: int = MAX_LAG_S) -> int | None:
    """Return how late `signal` is, by the highest cross-correlation coefficient.

    None means that no lag within `max_lag_s` stands out.
    """
    if len(reference) < 4 * max_lag_s or np.isnan(reference).all() or np.isnan(signal).all():
        return None
    # The same stretch of the reference meets every lag, so that none gains from its length.
    stretch = gaps_filled(reference)[max_lag_s:-max_lag_s]
    stretch = stretch - stretch.mean()
    signal = gaps_filled(signal)
    signal = signal - signal.mean()
    count = len(stretch)
    sums, squares = (np.concatenate(([0.0], np.cumsum(power))) for power in (signal, signal**2))
    spread = squares[count:] - squares[:-count] - (sums[count:] - sums[:-count]) ** 2 / count
    scale = np.sqrt(np.maximum(spread, 0) * (stretch**2).sum())
    if not (scale > 1e-12).all():
        return None
    coefficients = np.correlate(signal, stretch) / scale
    best = int(coefficients.argmax())
    if coefficients[best] < LEAST_CORRELATION or best in (0, 2 * max_lag_s):
        return None
    return best - max_lag_s


def shifts_s(columns: Columns, measurement: Measurement, notes: list[str]) -> dict[str, float]:
    """Return how far each channel must be moved earlier."""
    shifts = {name: delay for name, delay in measurement.delay_s.items() if name in columns}

    def add_lag(reference: Floats, name: str, followers: tuple[str, ...] = ()) -> None:
        lag = lag_s(reference, moved_earlier(columns[name], shifts.get(name, 0)))
        if lag is None:
            notes.append(f"{name}: cross-correlation finds no clear lag, so it is not aligned.")
        elif lag:
            for each in {name, *followers} & columns.keys():
                shifts[each] = shifts.get(each, 0) + lag

    if not (measurement.align or measurement.align_gases):
        return _moving(shifts)
    speed = chosen_speed(shifted(columns, shifts), measurement.speed_source)
    power = speed.kmh * np.maximum(acceleration_ms2(speed.kmh), 0)
    if measurement.align:
        for source, name in SPEED_SOURCES.items():
            if source != speed.source and name in columns:
                add_lag(speed.kmh, name, _ECU_CHANNELS if source == "ecu" else ())
        if "exhaust_flow_kg_s" in columns:
            # The gases move with the flow, which keeps what the transformation times gave.
            add_lag(power, "exhaust_flow_kg_s", (*ANALYSER_CHANNELS, "exhaust_temp_k"))
    if measurement.align_gases and "co2_ppm" in columns.keys() - measurement.delay_s.keys():
        add_lag(power, "co2_ppm", tuple(set(CONCENTRATIONS) - measurement.delay_s.keys()))
    return _moving(shifts)


def shifted(columns: Columns, shifts: dict[str, float]) -> Columns:
    """Return the columns with those in `shifts` moved earlier."""
    names = shifts.keys() & columns.keys()
    moved = columns | {name: moved_earlier(columns[name], shifts[name]) for name in names}
    # Just after a check the analyser still shows its gas, and those readings land under the mark.
    return without_checks_and_faults(moved)


def _moving(shifts: dict[str, float]) -> dict[str, float]:
    return {name: float(shift) for name, shift in sorted(shifts.items()) if shift}
