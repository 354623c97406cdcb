"""Whole trips through the commands, as a user runs them."""

import asyncio
import socket
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest

from pemslive.drivers.rig import load_rig
from pemslive.files.read import read_trip
from pemslive.simulators.faults import FAULTS
from tests.support.command import PEMSLIVE, invoke, json_lines, run
from tests.support.outside import JRC_TRIP, recording

FAST = ("--speed", "max", "--headless")


def result_of(trip):
    return json_lines(invoke("evaluate", trip, "--json").stdout)[0]


@contextmanager
def simulating(rig, *options):
    command = [*PEMSLIVE, "simulate", "--rig-out", rig, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any(line.startswith("Serving") for line in process.stderr)
            yield load_rig(rig)
        finally:
            process.kill()


@pytest.fixture
def ramp(tmp_path):
    path = tmp_path / "ramp.csv"
    rows = "".join(f"{second},{second + 1},{second + 100}\n" for second in range(60))
    path.write_text("time_s,speed_kmh,nox_ppm\n" + rows)
    return path


def test_the_jrc_trip_keeps_its_figures_through_the_drivers(tmp_path):
    assert invoke("replay", recording(JRC_TRIP), *FAST, "--out", tmp_path / "s").exit_code == 0
    result = result_of(tmp_path / "s")
    distances = [result["trip"]["parts"][p]["distance_km"] for p in ("urban", "rural", "motorway")]
    assert distances == pytest.approx([30.972, 35.929, 24.110], rel=0.005)
    assert result["emissions"]["total"]["co2_g_km"] == pytest.approx(154.97, rel=0.005)
    assert result["emissions"]["total"]["nox_mg_km"] == pytest.approx(116.2, rel=0.01)
    assert result["simulated"]

    original, replayed = read_trip(recording(JRC_TRIP)), read_trip(tmp_path / "s")
    first = np.argmax(replayed.columns["co2_ppm"] > 1000) - np.argmax(
        original.columns["co2_ppm"] > 1000
    )
    for name in ("co2_ppm", "nox_ppm", "exhaust_flow_kg_s", "altitude_m", "ambient_temp_k"):
        rows = replayed.columns[name][first : first + len(original)]
        assert rows == pytest.approx(original.columns[name], rel=1e-6, abs=1e-9), name


def test_a_whole_trip_with_pulled_cables_damage_and_stepped_clocks_has_every_second(
    tmp_path, monkeypatch
):
    real_time = time.time

    def stepped_time():
        loop = asyncio._get_running_loop()
        return real_time() - (3600 if loop and 2000 < loop.time() < 4000 else 0)

    monkeypatch.setattr(time, "time", stepped_time)
    faults = ("unplug", "damage@2000+120", "clock-step")
    options = [word for fault in faults for word in ("--fault", fault)]
    done = invoke("record", "--rig", "demo", *FAST, *options, "--out", tmp_path / "s")
    assert done.exit_code == 0
    assert invoke("verify", tmp_path / "s").exit_code == 0

    trip = read_trip(tmp_path / "s")
    times = [status["time_s"] for status in json_lines(done.stdout)]
    assert times == trip.columns["time_s"].tolist() == list(range(len(trip)))
    assert len(trip) > 90 * 60
    events = [event.text for event in trip.events]
    for device, name in {
        "gps": "gps_speed_kmh",
        "ecu": "engine_rpm",
        "analyser": "nox_ppm",
    }.items():
        # Five pulls of 8 s, the time to reconnect, and a share of the two damaged minutes.
        assert 30 <= np.isnan(trip.columns[name]).sum() <= 180
        assert sum(device in text for text in events) >= 10
    assert sum("clock" in text for text in events) >= 2


def test_record_from_a_separate_simulate_in_real_time(tmp_path, ramp):
    rig = tmp_path / "rig.toml"
    with simulating(rig, "--trip", ramp):
        done = run("record", "--rig", rig, "--out", tmp_path / "s", "--headless", "--duration", 8)
    assert done.returncode == 0, done.stderr
    trip = read_trip(tmp_path / "s")
    assert trip.simulated
    assert np.nanmax(trip.columns["gps_speed_kmh"]) >= 1
    assert np.nanmax(trip.columns["nox_ppm"]) >= 100


def test_simulate_comes_back_on_the_same_ports_or_on_free_ones(tmp_path, ramp):
    def ports():
        with simulating(tmp_path / "rig.toml", "--trip", ramp) as rig:
            return [int(device.address.rpartition(":")[2]) for device in rig.devices.values()]

    gps, analyser = ports()
    with socket.create_server(("127.0.0.1", gps)):
        new_gps, new_analyser = ports()
    assert (new_gps != gps, new_analyser) == (True, analyser)


def test_a_power_cut_leaves_a_session_that_resumes(tmp_path):
    options = ("--rig", "demo", *FAST, "--fault", "power-cut", "--out", tmp_path / "s")
    assert run("record", *options).returncode == 137
    before = len(read_trip(tmp_path / "s"))
    assert before >= 18
    assert run("record", *options, "--resume", "--duration", 600).returncode == 0
    assert len(read_trip(tmp_path / "s")) > before + 60


def test_a_full_disk_and_a_low_battery_are_announced(tmp_path):
    faults = ("--fault", "disk-full", "--fault", "low-battery", "--duration", 120)
    done = invoke("record", "--rig", "demo", *FAST, *faults, "--out", tmp_path / "s")
    alerts = {alert["id"] for status in json_lines(done.stdout) for alert in status["alerts"]}
    assert {"disk", "battery"} <= alerts


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--fault", "leek"), "Did you mean 'leak'"),
        (("--trip", "absent.csv"), "absent.csv: no such file"),
        (("--speed", "0"), "--speed"),
        (("--rules", "mars"), "mars"),
    ],
)
def test_bad_input_gets_one_message_and_no_rig_file(tmp_path, options, words):
    done = invoke("simulate", "--rig-out", tmp_path / "rig.toml", *options)
    assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
    assert words in done.stderr
    assert not list(tmp_path.iterdir())


def test_simulate_never_replaces_another_file(tmp_path, ramp):
    before = ramp.read_bytes()
    for target in (ramp, tmp_path, ramp / "rig.toml"):
        done = invoke("simulate", "--rig-out", target, "--trip", ramp)
        assert (done.exit_code, "--rig-out" in done.stderr) == (2, True)
    assert ramp.read_bytes() == before


def test_list_faults():
    listed = invoke("simulate", "--list-faults").stdout.splitlines()
    assert [line.split()[0] for line in listed] == list(FAULTS)
