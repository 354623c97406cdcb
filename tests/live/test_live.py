"""The streaming evaluator against the evaluation after the test."""

import numpy as np
import pytest
from pytest import approx

import pemslive
from pemslive.live.detector import TestDetector
from pemslive.live.ring import RingBuffer
from pemslive.rules.load import BUILT_IN
from pemslive.simulators.trips import simulated_trip
from tests.support.made_trips import (
    car,
    close,
    live_after,
    random_speeds,
    result_of,
    samples_of,
    stretches,
    trip_of,
)


def awkward_trip(seed):
    """Random driving with a stop-start engine, an analyser that comes late and drops out."""
    rng = np.random.default_rng(seed)
    gps = random_speeds(4 * seed, 900)
    ecu = np.nan_to_num(gps, nan=40)
    ecu[rng.integers(0, 900, 200)] = np.nan
    rpm = np.repeat(rng.choice([0.0, 900, 2000], 45), 20)
    rpm[0] = rpm[-1] = 900
    nox = np.full(900, 50.0)
    nox[: seed * 7] = nox[400 : 400 + seed * 9] = np.nan
    return trip_of(
        np.full(900, np.nan), gps_speed_kmh=gps, ecu_speed_kmh=ecu, engine_rpm=rpm, nox_ppm=nox,
        exhaust_flow_kg_s=0.02, coolant_temp_k=np.linspace(290, 400 + 90 * seed, 900),
        ambient_temp_k=290 + rng.normal(0, 0.5, 900), ambient_pressure_kpa=99,
        altitude_m=np.linspace(0, 40, 900), excluded=rng.random(900) < 0.01,
    )  # fmt: skip


@pytest.mark.parametrize("rules", BUILT_IN)
@pytest.mark.parametrize("seed", range(3))
def test_every_firm_live_check_is_the_final_one(rules, seed):
    trip = awkward_trip(seed)
    live, result = live_after(trip, rules), pemslive.evaluate(trip, rules).result
    assert live.trip.parts.keys() == result.trip.parts.keys()
    for check in live.checks:
        final = result.check(check.id)
        if not check.provisional:
            assert check.status == final.status, check.id
            assert (check.value, check.min, check.max) == close(
                (final.value, final.min, final.max)
            ), check.id
            assert check.time_s == final.time_s, check.id


@pytest.mark.parametrize("rules", ["green-ncap", "eu-2016"])
def test_provisional_figures_come_close(rules):
    trip = simulated_trip(seed=1, delay_s={"co2_ppm": 3.5, "nox_ppm": 6.0})
    result = pemslive.evaluate(trip, rules).result
    rows = slice(int(result.test_start_s), int(result.test_end_s) + 1)
    inside = pemslive.Trip(
        {k: v[rows] for k, v in trip.columns.items()}, measurement=trip.measurement
    )
    live = live_after(inside, rules, trip.vehicle)
    for part, amounts in live.provisional.emissions.items():
        assert amounts == approx({key: result.emissions[part][key] for key in amounts}, rel=0.01)
    assert live.provisional.gain_m_per_100km == approx(result.elevation.gain_m_per_100km, rel=0.03)
    for check in live.checks:
        if "window" in check.id:
            assert check.value == approx(result.check(check.id).value, abs=2)


def test_smoothed_dynamics_follow_a_few_seconds_behind():
    speeds = np.concatenate((np.round(random_speeds(1, gaps=False)), np.zeros(40)))
    live, result = live_after(trip_of(speeds), "eu-rde3"), result_of(speeds, "eu-rde3")
    assert live.bins.is_smoothed
    for name, final in result.dynamics.items():
        found = live.dynamics[name]
        assert (found.accelerating_samples, found.va_pos_95, found.rpa) == approx(
            (final.accelerating_samples, final.va_pos_95, final.rpa)
        )


@pytest.mark.parametrize("powertrain", ["ice", "ovc-hev"])
def test_the_detector_finds_the_evaluations_start_and_end(powertrain):
    speeds = stretches((1.5, 5), (0, 5), (30, 5400), (0, 80), (30, 20), (0, 100))
    rpm = stretches((0, 8), (900, 5402), (0, 78), (900, 27), (np.nan, 95))
    vehicle = car(powertrain=powertrain)
    detector = TestDetector(pemslive.load_rules(), vehicle)
    phases = [detector.step(sample) for sample in samples_of(trip_of(speeds, engine_rpm=rpm))]
    result = result_of(speeds, vehicle=vehicle, engine_rpm=rpm)
    assert phases.index("testing") == result.test_start_s
    assert detector.inside_s == result.trip.duration_s
    assert (phases[5480], phases[5495], phases[-1]) == ("after", "testing", "after")


def test_an_early_engine_stop_does_not_end_the_test():
    detector = TestDetector(pemslive.load_rules(), car())
    detector.step({"engine_rpm": 800})
    assert {detector.step({"engine_rpm": 0, "speed_kmh": 0}) for _ in range(400)} == {"testing"}


def test_the_ring_gives_its_latest_seconds_by_channel():
    ring = RingBuffer(capacity=3)
    for second in range(5):
        ring.append({"time_s": second} | ({"speed_kmh": 9} if second == 3 else {}))
    columns = ring.columns(9)
    assert columns["time_s"].tolist() == [2, 3, 4]
    assert columns["speed_kmh"] == approx([np.nan, 9, np.nan], nan_ok=True)
