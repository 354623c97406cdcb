"""Simulated devices on ports, read by the real drivers."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pemslive.drivers import clock
from pemslive.model.channels import CHANNELS, channel
from pemslive.model.errors import InputError
from pemslive.model.trip import Measurement
from pemslive.simulators.faults import FAULTS, Faults
from pemslive.simulators.rig import SimulatedRig
from pemslive.simulators.trips import simulated_trip
from tests.support.simulated import listen, trip_of

NAN = math.nan
# A channel of each device, and half of its step on the wire.
WATCHED = {
    "gps": ("gps_speed_kmh", 1e-5),
    "ecu": ("engine_rpm", 0.125),
    "analyser": ("nox_ppm", 1e-4),
    "flow_meter": ("exhaust_flow_kg_s", 1e-8),
    "weather": ("ambient_temp_k", 1e-4),
}


@cache
def short_trip():
    trip = simulated_trip(duration_s=600)
    return replace(trip, columns={n: c[15:75] for n, c in trip.columns.items() if n != "utc_s"})


def wrong_seconds(heard, device):
    name, tolerance = WATCHED[device]
    right = np.isclose(heard[name], short_trip().columns[name], rtol=0, atol=tolerance)
    return set(np.flatnonzero(~right).tolist())


def rig_of(trip):
    async def main():
        async with SimulatedRig(trip) as simulation:
            return simulation.rig

    return clock.run(main())


@pytest.mark.parametrize(
    "faults",
    [
        (),
        ("gps-binary", "29-bit"),
        ("gps-talkers", "two-ecus"),
        ("gps-10hz", "obd-on-uds"),
        ("gpsd", "elm327"),
        ("midnight", "elm-clone", "29-bit", "two-ecus"),
        ("week-rollover", "elm-late-prompt", "obd-on-uds"),
        ("clock-step", "listen-only"),
        ("response-pending",),
        ("mil", "low-battery"),
    ],
    ids="+".join,
)
def test_every_second_arrives_in_its_own_second(faults):
    heard, _, drivers = listen(short_trip(), *faults)
    assert [device for device in WATCHED if wrong_seconds(heard, device)] == []
    assert [driver.rejected for driver in drivers.values()] == [0] * len(drivers)


def test_every_channel_of_the_built_in_car_comes_through():
    heard, sinks, _ = listen(short_trip())
    for name, column in short_trip().columns.items():
        if name != "time_s":
            known = np.isfinite(heard[name])
            step = {"coolant_temp_k": 0.5, "odometer_km": 0.05, "fuel_flow_g_s": 0.01}.get(name)
            step = step or {"%": 0.5, "g/s": 0.005, "rpm": 0.125}.get(channel(name).unit, 1e-3)
            assert known.any(), name
            assert heard[name][known] == pytest.approx(column[known], rel=1e-6, abs=step), name
    assert sinks["ecu"].facts["vin"] == "SMLPEMS00DEM00001"


@pytest.mark.parametrize("device", WATCHED)
@pytest.mark.parametrize("fault", ["unplug", "hang", "babble", "flood", "damage", "implausible"])
def test_a_fault_on_one_cable_costs_only_that_device_for_that_time(fault, device):
    heard, sinks, drivers = listen(short_trip(), f"{fault}:{device}@20+12")
    lost = {name: wrong_seconds(heard, name) for name in WATCHED}
    own = lost.pop(device)
    assert not any(lost.values())
    assert own <= set(range(20, 45))
    name, _ = WATCHED[device]
    if fault == "implausible":
        assert np.all(heard[name][20:32] > channel(name).high)
    elif fault in ("damage", "flood"):
        assert own or drivers[device].rejected or sinks[device].states[-2] != "connecting"
    else:
        assert own >= set(range(20, 32))
    if fault != "implausible":
        assert np.isnan(heard[name][sorted(own)]).all()
    assert (drivers[device].reconnects > 0) or fault != "unplug"


@pytest.mark.parametrize(
    ("fault", "device", "seconds"),
    [
        ("tunnel@10+5", "gps", range(10, 15)),
        ("no-fix@0+5", "gps", range(5)),
        ("invalid-values@10+5", "analyser", range(10, 15)),
    ],
)
def test_values_that_a_device_disowns_go_missing(fault, device, seconds):
    heard, _, _ = listen(short_trip(), fault)
    assert wrong_seconds(heard, device) == set(seconds)
    assert np.isnan(heard[WATCHED[device][0]][seconds]).all()


@pytest.mark.parametrize("fault", ["elm-reset", "ecu-asleep"])
def test_the_car_comes_back(fault):
    lost = wrong_seconds(listen(short_trip(), fault)[0], "ecu")
    assert lost <= set(range(20, 32) if fault == "elm-reset" else range(10))


def test_faults_that_the_drivers_report():
    heard, sinks, _ = listen(short_trip(), "mil", "analyser-fault@10+5", "week-rollover")
    facts = sinks["ecu"].facts
    assert (facts["fault_codes.pre"], facts["fault_codes.post"]) == ("none", "P0420")
    assert np.flatnonzero(heard["analyser_error"] == 1).tolist() == [10, 11, 12, 13, 14]
    assert "7168" in sinks["gps"].facts["gps_date"]


def test_faults_that_change_the_trip():
    heard, _, _ = listen(short_trip(), "regeneration@10+30", "low-battery")
    more = heard["pn_per_m3"] / short_trip().columns["pn_per_m3"]
    assert more == pytest.approx([1] * 10 + [100] * 30 + [1] * 20, rel=1e-6)
    assert set(heard["regenerating"][np.isfinite(heard["regenerating"])]) == {0, 1}
    assert 19 < heard["battery_pct"][-1] < heard["battery_pct"][0] <= 20


def test_a_gap_stays_a_gap_and_speeds_on_a_class_boundary_stay_there():
    values = [0, 1, 60, NAN, 90, NAN, NAN, 100, 145]
    names = ("ecu_speed_kmh", "nox_ppm", "co2_g_s", "ambient_humidity_g_kg")
    heard, _, _ = listen(trip_of(speed_kmh=np.add(values, 0), **dict.fromkeys(names, values[::-1])))
    np.testing.assert_array_equal(heard["gps_speed_kmh"], values)
    for name in names:
        np.testing.assert_array_equal(heard[name], values[::-1])
    assert np.isnan(heard["latitude_deg"]).all()


@pytest.mark.parametrize(
    ("channels", "devices"),
    [
        ({"speed_kmh": 50}, ["gps"]),
        ({"speed_kmh": 50, "nox_g_s": 0.001, "nox_ppm": NAN}, ["gps", "logger"]),
        ({"speed_kmh": 50, "ecu_speed_kmh": 50}, ["ecu"]),
        ({"sensor_speed_kmh": 50, "utc_s": 1.7e9, "x_own": 3}, ["logger"]),
    ],
)
def test_a_trip_gets_only_the_devices_that_it_has_data_for(channels, devices):
    rig = rig_of(trip_of(10, **channels))
    assert (list(rig.devices), rig.simulated) == (devices, True)


@pytest.mark.parametrize("faults", [(), ("gpsd", "listen-only")])
def test_absurd_values_in_a_trip_stop_no_device(faults):
    trip = trip_of(**{name: [1e308, -1e308, math.inf, 1, 1] for name in CHANNELS})
    heard, _, _ = listen(trip, *faults)
    names = ("gps_speed_kmh", "engine_rpm", "nox_ppm", "exhaust_flow_kg_s", "co2_g_s")
    assert [heard[name][-1] for name in names] == [1] * len(names)


@pytest.mark.parametrize("channels", [{"speed_kmh": NAN}, {"speed_kmh": NAN, "utc_s": 1.7e9}])
def test_a_trip_with_nothing_measured_is_refused(channels):
    with pytest.raises(InputError, match="no measured value"):
        SimulatedRig(trip_of(10, **channels))


def test_the_rig_leaves_the_same_work_to_do_as_the_trip():
    delay_s = {"co2_ppm": 3.3, "engine_rpm": 1.0, "gps_speed_kmh": 0.5}
    measurement = Measurement(
        delay_s, ("co2_ppm",), True, speed_source="ecu", flow_source="air-fuel"
    )
    assert rig_of(replace(short_trip(), measurement=measurement)).measurement == measurement


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("leek", "Did you mean 'leak'"),
        ("leak@20", "lasts throughout"),
        ("tunnel:ecu", "takes no device"),
        ("unplug@", "NAME"),
        ("unplug@5+0", "no time"),
        ("unplug:analyser", "no device 'analyser', only gps"),
        ("leak", "no device 'analyser'"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(spec, words):
    with pytest.raises(InputError, match=words):
        SimulatedRig(trip_of(10, speed_kmh=50), faults=[spec])


def test_episodes_come_back_and_take_the_devices_in_turn():
    faults = Faults(["unplug"])
    for turn, first in ((0, 20), (2, 50)):
        seconds = [s for s in range(2000) if faults.active("unplug", s, "any", turn)]
        assert seconds == [*range(first, first + 8), *range(first + 1200, first + 1208)]


def test_the_manual_lists_every_fault(pytestconfig):
    manual = (pytestconfig.rootpath / "docs" / "simulators.md").read_text(encoding="utf-8")
    assert [name for name in FAULTS if f"`{name}`" not in manual] == []
