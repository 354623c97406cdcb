"""Pulled cables, floods and noise, in simulated time."""

import asyncio
import random

import pytest

from pemslive.drivers.clock import run
from pemslive.drivers.rig import rig_from_dict
from pemslive.drivers.running import running
from tests.support.devices import Analyser, Car, Elm, Tape, Unit, driven, fix, listen

CHANNELS = {"gps": "gps_speed_kmh", "ecu": "engine_rpm", "elm": "elm_engine_rpm"}
CHANNELS |= {"analyser": "co_ppm", "probe": "ambient_temp_k"}
TRUE = {"gps": 50.004, "ecu": 2000, "elm": 2000, "analyser": 20, "probe": 293}


async def drive(trouble, duration_s=60):
    """Run five devices, with `trouble(endpoints, second)` called in each second."""
    ends = {
        "gps": await listen(),
        "ecu": await Car({0x7E8: Unit({0x0C: "1F40"})}).on_can(),
        "elm": await Elm({0x7E8: Unit({0x0C: "1F40"})}).on_tcp(),
        "analyser": await Analyser(AKON_K0="20").on_tcp(),
        "probe": await listen(),
    }
    devices = {
        "gps": {"driver": "nmea", "port": ends["gps"].url},
        "ecu": {"driver": "can", "interface": "slcan", "channel": ends["ecu"].url},
        "elm": {"driver": "elm327", "port": ends["elm"].url},
        "analyser": {"driver": "ak", "port": ends["analyser"].url, "columns": ["co_ppm"]},
        "probe": {"driver": "lines", "port": ends["probe"].url, "columns": ["ambient_temp_k"]},
    }
    tapes = {name: Tape() for name in devices}
    async with running(rig_from_dict({"devices": devices}), tapes.get) as drivers:
        for second in range(duration_s):
            await asyncio.sleep(0.2)
            trouble(ends, second)
            ends["gps"].send(fix(second))
            ends["probe"].send(b"293\n")
            await asyncio.sleep(0.8)
    for endpoint in ends.values():
        endpoint.close()
    await asyncio.sleep(0)
    return drivers, tapes


def unplug(endpoint, second):
    endpoint.unplug() if second < 20 else endpoint.plug()


def hang(endpoint, second):
    """A link that dies without closing: only a new connection works."""
    if second == 10:
        endpoint._clients[0].write = lambda data: None


def flood(endpoint, second):
    if second < 20:
        endpoint.send(b"U" * 500_000)


def babble(endpoint, second):
    if second < 20:
        endpoint.send(random.Random(second).randbytes(2000))


@pytest.mark.parametrize("victim", CHANNELS)
@pytest.mark.parametrize("trouble", [unplug, hang, flood, babble])
def test_one_device_in_trouble_comes_back_and_costs_the_others_nothing(victim, trouble):
    drivers, tapes = run(drive(lambda ends, s: 10 <= s <= 20 and trouble(ends[victim], s), 40))
    for name, channel in CHANNELS.items():
        # 30 s is the longest gap that a test may have.
        needed = range(30 if name == victim else 2, 40)
        assert tapes[name].seconds(channel) >= set(needed), name
        assert set(tapes[name].values(channel)) == {TRUE[name]}
        assert drivers[name].state == "ok"
    states = [state for state, _ in tapes[victim].states]
    if trouble is not babble:
        assert {unplug: "offline", hang: "silent", flood: "fault"}[trouble] in states
        assert drivers[victim].reconnects >= 1
    assert len(states) < 12
    assert sum(len(data) for _, data in tapes[victim].chunks) < 300_000


def test_a_fault_in_a_driver_is_reported_and_survived():
    async def main():
        endpoint = await listen()
        async with driven(endpoint, driver="nmea") as (driver, tape):
            with driver.watch(lambda time_s, readings: 1 / 0):
                endpoint.send(fix(0))
                await asyncio.sleep(1)
            assert driver.state == "fault"
            assert "ZeroDivisionError" in driver.detail
            await asyncio.sleep(5)
            endpoint.send(fix(6))
            await asyncio.sleep(1)
            assert (driver.state, len(tape.values("utc_s"))) == ("ok", 2)

    run(main())


@pytest.mark.parametrize(("noise", "cure"), [(b"", "cable"), (b"\x80\xfe\x00", "baud rate")])
def test_silence_and_noise_name_different_cures(noise, cure):
    async def main():
        endpoint = await listen()
        async with driven(endpoint, driver="nmea") as (driver, _):
            for _ in range(5):
                endpoint.send(noise)
                await asyncio.sleep(1)
            assert driver.state == "silent"
            assert cure in driver.detail

    run(main())
