"""Trips made for a purpose: steady stretches, and seeded random ones with every awkwardness."""

import msgspec
import numpy as np
import pytest

import pemslive
from pemslive.live.evaluator import LiveEvaluator
from pemslive.model.trip import Trip
from pemslive.model.vehicle import Vehicle

CAR = {
    "fuel": "diesel",
    "category": "M1",
    "test_mass_kg": 1470,
    "rated_power_kw": 120,
    "road_load": [79.19, 0.73, 0.03],
    "wltp": {
        "co2_g_km": 139.0,
        "co2_phases_g_km": {"low": 170.0, "medium": 135.0, "high": 120.0, "extra_high": 145.0},
    },
}

VEHICLE_FILE = """\
name = "Test car"
fuel = "diesel"
powertrain = "ice"
category = "M1"
test_mass_kg = 1470
rated_power_kw = 120
road_load = [79.19, 0.73, 0.03]

[wltp]
co2_g_km = 139.0
co2_mass_g = 3234.0
co2_phases_g_km = { low = 170.0, medium = 135.0, high = 120.0, extra_high = 145.0 }

[limits]
nox_mg_km = 80
"""


def car(**changes):
    return msgspec.convert(CAR | changes, Vehicle)


def close(expected, tolerance=1e-9):
    """Compare numbers, or a flat collection of them, in which None equals only None."""
    if isinstance(expected, dict):
        return {key: close(value, tolerance) for key, value in expected.items()}
    if isinstance(expected, list | tuple):
        return type(expected)(close(value, tolerance) for value in expected)
    return None if expected is None else pytest.approx(expected, rel=tolerance, abs=tolerance)


def stretches(*pairs):
    """Values from pairs of a value and the seconds that it lasts."""
    return np.concatenate([np.full(seconds, float(value)) for value, seconds in pairs])


def trip_of(speed_kmh, fields=None, **channels):
    """A trip from arrays. A single number stands for a steady channel."""
    count = len(speed_kmh)
    columns = {"time_s": np.arange(count), "speed_kmh": speed_kmh} | channels
    arrays = {k: np.broadcast_to(np.asarray(v, float), count).copy() for k, v in columns.items()}
    return Trip(arrays, **(fields or {}))


def result_of(speed_kmh, rules="green-ncap", vehicle=None, fields=None, **channels):
    return pemslive.evaluate(trip_of(speed_kmh, fields, **channels), rules, vehicle).result


def samples_of(trip):
    rows = np.column_stack(list(trip.columns.values())).tolist()
    return [{k: v for k, v in zip(trip.columns, row, strict=True) if v == v} for row in rows]


def live_after(trip, rules="green-ncap", vehicle=None):
    live = LiveEvaluator(pemslive.load_rules(rules), vehicle, trip.measurement)
    for sample in samples_of(trip):
        live.count(sample)
    live.summarise()
    return live


def as_list(values):
    return [None if value != value else value for value in values.tolist()]


def random_speeds(seed, seconds=2400, gaps=True):
    """Town, country and motorway in any order, with long stops, and speeds on the class bounds."""
    rng = np.random.default_rng(seed)
    pieces, kmh = [], 0.0
    while sum(map(len, pieces)) < seconds:
        target = rng.choice([0, 0, 15, 20, 30, 40, 50, 60, 75, 80, 90, 100, 120, 145, 150])
        ramp = np.linspace(kmh, target, int(abs(target - kmh) / rng.uniform(0.5, 5)) + 2)
        held = rng.choice([3, 9, 10, 40, 90, 200]) if target else rng.choice([2, 9, 10, 30, 200])
        wobble = rng.normal(0, 0.6, held) * (rng.random() < 0.7)
        pieces += [ramp, target + wobble]
        kmh = target
    speeds = np.concatenate(pieces)[:seconds]
    # Steps of 0.36 km/h give accelerations of exactly 0.1 m/s².
    step = (0, 0.36, 1, 0.01)[seed % 4]
    speeds = np.round(np.round(speeds / step) * step, 2) if step else speeds
    for start in rng.integers(1, seconds, 5 * gaps):
        speeds[start : start + rng.integers(1, 35)] = np.nan
    return speeds


def random_rates(seed, speeds):
    """CO2 and NOx in g/s that follow the speed loosely, and are negative now and then."""
    rng = np.random.default_rng(seed + 1000)
    load = np.repeat(rng.uniform(0.4, 1.7, len(speeds) // 150 + 1), 150)[: len(speeds)]
    co2 = (0.4 + np.nan_to_num(speeds) / 28) * load + rng.normal(0, 0.9, len(speeds))
    return co2, co2 * 5e-4 + rng.normal(0, 4e-4, len(speeds))


def random_altitudes(seed, speeds):
    """Hills with noise, jumps and gaps."""
    rng = np.random.default_rng(seed + 2000)
    metres = np.nancumsum(speeds) / 3.6
    altitudes = 300 + 25 * np.sin(metres / 900) + rng.normal(0, 0.4, len(speeds))
    altitudes[rng.integers(0, len(speeds), 8)] += 60
    for start in rng.integers(0, len(speeds), 3):
        altitudes[start : start + 20] = np.nan
    return altitudes
