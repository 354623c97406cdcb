"""The JRC's recorded trip, against sums taken from its own columns."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import pemslive
from pemslive.model.trip import Measurement
from pemslive.rules.load import BUILT_IN
from tests.support.made_trips import car
from tests.support.outside import JRC_TRIP, recording


@pytest.fixture(scope="module")
def trip():
    return pemslive.read_trip(recording(JRC_TRIP))


def test_distances_and_emissions(trip):
    result = pemslive.evaluate(trip).result
    assert [round(part.distance_km, 1) for part in result.trip.parts.values()] == [31.0, 35.9, 24.1]
    assert round(result.trip.distance_km, 1) == 91.0
    assert round(result.emissions["total"]["co2_g_km"], 1) == 155.0
    assert round(result.emissions["total"]["nox_mg_km"]) == 116
    assert (result.speed_source, result.test_start_s, result.trip.time_above_100_s) == (
        "gps",
        12,
        680,
    )
    assert result.cold_start.duration_s == 300


@pytest.mark.parametrize("rules", BUILT_IN)
def test_the_files_own_rates_stand_under_every_rule_set(trip, rules):
    total = pemslive.evaluate(trip, rules).result.emissions["total"]
    assert (total["co2_g_km"], total["nox_mg_km"]) == approx((154.97, 116.2), rel=1e-3)


def test_ecu_speed_on_request(trip):
    by_ecu = replace(trip, measurement=Measurement(speed_source="ecu"))
    assert pemslive.evaluate(by_ecu).result.trip.distance_km == approx(90.553, abs=0.002)


def test_rates_from_concentration_and_flow_match_the_files_own(trip):
    without = {name: values for name, values in trip.columns.items() if not name.endswith("_g_s")}
    seconds = pemslive.evaluate(replace(trip, columns=without), vehicle=car(fuel="petrol")).seconds
    running = seconds["engine_off"] == 0
    for name, most in (("co2_g_s", 0.0077), ("nox_g_s", 1e-5), ("co_g_s", 1.2e-5)):
        own = trip.columns[name][12:]
        assert np.abs(seconds[name] - own)[running].max() < most
        assert seconds[name].sum() == approx(own.sum(), rel=2e-4)


def test_the_header_gives_the_vehicle_and_a_failed_no_span(trip):
    result = pemslive.evaluate(trip).result
    check = result.check("drift.span.no")
    assert (check.status, check.value, check.max) == ("fail", 505, 80)
    assert result.check("drift.zero.no").status == result.check("span_coverage.no").status == "pass"
    assert (result.trip_verdict, result.test_verdict) == ("valid", "invalid")
    assert result.windows.reference_co2_g == approx(139.1 * 23.266 / 2)
