"""Reading any trip, recognised by its content."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from pemslive.files.resample import Series, resample
from pemslive.model.channels import CHANNELS
from pemslive.model.errors import unreadable
from pemslive.model.trip import Calibration, Trip
from pemslive.model.vehicle import Phases, Vehicle, Wltp

_EXCHANGE = {
    0: "time_s", 1: "sensor_speed_kmh", 2: "gps_speed_kmh", 3: "ecu_speed_kmh", 6: "altitude_m",
    8: "ambient_pressure_kpa", 9: "ambient_temp_k", 10: "ambient_humidity_g_kg", 11: "thc_ppm",
    14: "co_ppm", 15: "co2_ppm", 16: "nox_ppm", 17: "no_ppm", 18: "no2_ppm", 19: "o2_ppm",
    20: "pn_per_m3", 21: "exhaust_flow_kg_s", 22: "exhaust_temp_k", 28: "co_g_s", 29: "co2_g_s",
    30: "nox_g_s", 31: "no_g_s", 32: "no2_g_s", 33: "o2_g_s", 36: "engine_rpm",
    37: "engine_torque_nm", 43: "coolant_temp_k", 44: "oil_temp_k", 45: "regenerating",
}  # fmt: skip


def read_trip(path: str | Path, mapping: str | Path | None = None) -> Trip:
    """Read a session or a trip file. `mapping` is a file that says what its columns mean."""
    path = Path(path)
    if path.is_dir() or path.suffix == ".jsonl":
        from pemslive.files.session import read_session

        return read_session(path)
    try:
        rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
    except OSError as error:
        raise unreadable(path, error) from None
    exchange = rows[0][0] == "TEST ID"
    plain = {i: name for i, name in enumerate(rows[0]) if name in CHANNELS or name == "time_s"}
    body = rows[200:] if exchange else rows[1:]
    columns = {
        name: np.array([float(row[i] or "nan") for row in body])
        for i, name in (_EXCHANGE if exchange else plain).items()
    }
    times = columns.pop("time_s")
    series = {name: Series(times, v) for name, v in columns.items() if not np.isnan(v).all()}
    trip = resample(series, str(path))
    if not exchange:
        return trip

    def at(line: int) -> float:
        return float(rows[line - 1][2])

    f0, f1, f2 = map(float, rows[24][2].split("/"))
    wltp = Wltp(at(27), None, Phases(*map(at, range(28, 32))))
    vehicle = Vehicle(
        rows[6][2], fuel="diesel", category="M1", test_mass_kg=at(32), rated_power_kw=at(16),
        road_load=(f0, f1, f2), wltp=wltp,
    )  # fmt: skip
    calibrations = {
        gas: Calibration(at(86 + i) * k, 0.0, *(at(n + i) * k for n in (101, 110, 119, 128)))
        for i, (gas, k) in enumerate([("co", 1), ("co2", 1e4), ("no", 1), ("no2", 1)])
    }
    return replace(trip, vehicle=vehicle, calibrations=calibrations)
