"""Test start and test end, as the seconds come."""

import numpy as np
import pytest

import pemslive
from pemslive.live.detector import TestDetector
from tests.support.made_trips import car, result_of, samples_of, stretches, trip_of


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


@pytest.mark.parametrize(
    ("powertrain", "sample", "phase"),
    [
        ("ice", {}, "waiting"),
        ("ice", {"engine_rpm": 49, "gps_speed_kmh": 3}, "waiting"),
        ("ice", {"engine_rpm": 50}, "testing"),
        ("ice", {"engine_rpm": 65_535}, "waiting"),
        ("ice", {"exhaust_flow_kg_s": 2.9 / 3600}, "waiting"),
        ("ice", {"exhaust_flow_kg_s": 3.1 / 3600}, "testing"),
        ("ice", {"exhaust_flow_kg_s": 0.1, "excluded": 1}, "waiting"),
        ("ice", {"engine_rpm": 800, "excluded": 1}, "testing"),
        ("ice", {"gps_speed_kmh": 6}, "testing"),
        ("novc-hev", {"engine_rpm": 0, "ecu_speed_kmh": 1}, "waiting"),
        ("novc-hev", {"engine_rpm": 0, "ecu_speed_kmh": 1.1}, "testing"),
    ],
)
def test_what_starts_a_test(powertrain, sample, phase):
    assert TestDetector(pemslive.load_rules(), car(powertrain=powertrain)).step(sample) == phase


def test_a_rig_without_engine_speed_never_ends_the_test_by_itself():
    detector = TestDetector(pemslive.load_rules(), car())
    speeds = stretches((30, 5500), (0, 200))
    assert {detector.step({"gps_speed_kmh": kmh}) for kmh in speeds.tolist()} == {"testing"}
