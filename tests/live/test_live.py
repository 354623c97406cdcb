"""The streaming evaluator against the evaluation after the test."""

import numpy as np
import pytest
from msgspec.structs import astuple
from pytest import approx

import pemslive
from pemslive.live.evaluator import LiveEvaluator
from pemslive.rules.load import BUILT_IN
from pemslive.simulators.trips import simulated_trip
from tests.support.made_trips import (
    car,
    close,
    live_after,
    random_speeds,
    result_of,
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


@pytest.mark.parametrize("rules", ["eu-rde3", "japan"])
def test_smoothed_dynamics_are_those_of_a_test_that_ends_now(rules):
    speeds = np.round(random_speeds(1, 900, gaps=False)) + 2
    live = LiveEvaluator(pemslive.load_rules(rules))
    for seconds, speed_kmh in enumerate(speeds.tolist(), 1):
        live.step({"speed_kmh": speed_kmh})
        if 2 < seconds < 40 or seconds > 890:
            for name, final in result_of(speeds[:seconds], rules).dynamics.items():
                assert astuple(live.dynamics[name]) == close(astuple(final)), seconds
    assert live.bins.is_smoothed


def test_an_ambient_outlier_is_taken_back_under_euro_6e():
    trip = trip_of(np.full(9, 30), ambient_temp_k=stretches((290, 4), (320, 1), (292, 4)))
    for rules, status in (("eu-6e", "pass"), ("eu-rde4", "fail")):
        live = {check.id: check for check in live_after(trip, rules).checks}["ambient_temperature"]
        assert live == pemslive.evaluate(trip, rules).result.check("ambient_temperature")
        assert live.status == status


def test_live_windows_leave_out_what_follows_a_long_stop():
    speeds = stretches((36, 600), (0, 181), (36, 400))
    co2 = stretches((1.7, 781), (5, 180), (1.7, 220)) * 1.01
    vehicle = car(wltp={"co2_mass_g": 100.0, "co2_phases_g_km": car().wltp.co2_phases_g_km})
    live = live_after(trip_of(speeds, co2_g_s=co2), "eu-2016", vehicle)
    assert live.provisional.normal_windows_pct["urban"] == 100


def test_a_live_window_check_names_only_what_is_missing():
    def note(vehicle, **channels):
        checks = live_after(trip_of(np.full(40, 36), **channels), vehicle=vehicle).checks
        return next(check.note for check in checks if check.id == "normal_windows.rural")

    assert note(car(), co2_g_s=1) == "Needs a window of this class."
    assert note(car()).startswith("Needs CO2")
    assert "wltp.co2_g_km" in note(None, co2_g_s=1)
