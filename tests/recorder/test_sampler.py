import math
import tracemalloc

import pytest

from pemslive.drivers.rig import rig_from_dict
from pemslive.live.ring import RingBuffer
from pemslive.model.channels import Reading
from pemslive.recorder.sampler import Sampler
from pemslive.recorder.timekeeping import first_tick_s

GPS_AND_ECU = {
    "ecu": {"driver": "elm327", "port": "COM4"},
    "gps": {"driver": "nmea", "port": "COM3"},
}


def give(sampler, device, time_s, **values):
    return sampler.take(device, time_s, [Reading(*pair) for pair in values.items()])


def values_at(sampler, time_s):
    return sampler.sample(time_s)[0]


@pytest.mark.parametrize(("name", "age_s"), [("nox_ppm", 1.5), ("coolant_temp_k", 15)])
def test_a_value_goes_missing_past_its_maximum_age(name, age_s):
    sampler = Sampler(["a"])
    give(sampler, "a", 10, **{name: 300.0})
    assert values_at(sampler, 10 + age_s) == {name: 300}
    assert values_at(sampler, 10.01 + age_s) == {}


def test_a_device_that_has_no_value_drops_the_held_one():
    sampler = Sampler(["a"])
    give(sampler, "a", 0.1, nox_ppm=5.0)
    give(sampler, "a", 0.2, nox_ppm=math.nan)
    assert sampler.sample(1) == ({}, [])


@pytest.mark.parametrize(
    ("name", "value"), [("co2_ppm", 9e6), ("engine_rpm", -1.0), ("x_probe", math.inf)]
)
def test_an_implausible_reading_is_flagged_once_and_kept_out(name, value):
    sampler = Sampler(["a"])
    give(sampler, "a", 0.1, **{name: 800.0})
    assert give(sampler, "a", 0.2, **{name: value}) == []
    assert sampler.sample(1) == ({}, [("a", name, value, False)])
    assert sampler.sample(2) == ({}, [])


def test_a_channel_that_is_implausible_from_the_start_points_to_the_rig_file():
    sampler = Sampler(["probe"])
    for time_s in (0.1, 0.2):
        give(sampler, "probe", time_s, ambient_temp_k=21.5)
    (refused,) = sampler.sample(1)[1]
    assert "21.5 K. If it stays so, check the columns and units" in refused.text()


def test_a_speed_spike_is_refused_but_a_lasting_change_is_believed():
    sampler = Sampler(["gps"])
    seen = []
    for time_s, kmh in enumerate([50, 255, 51, 10, 120, 120, 120]):
        give(sampler, "gps", time_s, gps_speed_kmh=kmh)
        seen.append(values_at(sampler, time_s + 0.5).get("gps_speed_kmh"))
    assert seen == [50, None, 51, 10, None, 120, 120]


def test_in_a_tunnel_speed_falls_back_to_the_ecu_and_is_marked():
    sampler = Sampler.of(rig_from_dict({"devices": GPS_AND_ECU}))
    seen = []
    for time_s, gps_kmh in enumerate([80.5, math.nan, 81.5]):
        give(sampler, "gps", time_s, gps_speed_kmh=gps_kmh)
        give(sampler, "ecu", time_s, ecu_speed_kmh=79.0)
        values = values_at(sampler, time_s + 0.5)
        seen.append((values["speed_kmh"], values.get("speed_filled")))
    assert seen == [(80.5, None), (79, 1), (81.5, None)]
    assert "speed_kmh" not in values_at(sampler, 9)


def test_the_rig_chooses_the_speed_source():
    sampler = Sampler.of(rig_from_dict({"devices": GPS_AND_ECU, "speed_source": "ecu"}))
    give(sampler, "gps", 0, gps_speed_kmh=50.0)
    give(sampler, "ecu", 0, ecu_speed_kmh=48.0)
    assert values_at(sampler, 1) == {"gps_speed_kmh": 50, "ecu_speed_kmh": 48, "speed_kmh": 48}


def test_utc_runs_on_without_a_fix():
    sampler = Sampler(["gps"])
    assert values_at(sampler, 0) == {}
    give(sampler, "gps", 0.6, utc_s=1000.0)
    assert [values_at(sampler, time_s)["utc_s"] for time_s in (1, 2, 30)] == [1000, 1001, 1029]


@pytest.mark.parametrize("fix_s", [100 + n / 20 for n in range(20)])
def test_the_first_tick_keeps_away_from_the_arrival_of_fixes(fix_s):
    tick_s = first_tick_s(101.37, fix_s)
    assert 101.37 < tick_s <= 102.37
    assert 0.29 < (tick_s - fix_s) % 1 < 0.71


def test_the_ring_keeps_the_latest_rows_in_fixed_memory():
    ring = RingBuffer(capacity=5, max_channels=3)
    ring.append({"time_s": 0, "a": 1})
    assert ring.last(9) == [{"time_s": 0, "a": 1}]
    tracemalloc.start()
    for time_s in range(1, 5000):
        ring.append({"time_s": time_s, "b": -time_s, f"new{time_s}": 0})
    grown, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert grown < 10_000
    assert ring.last(9) == [{"time_s": time_s, "b": -time_s} for time_s in range(4995, 5000)]
    assert ring.last(0) == []
