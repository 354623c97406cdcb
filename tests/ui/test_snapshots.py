"""Every view at both sizes. UPDATE_SNAPSHOTS=1 rewrites them, PICTURES=FOLDER draws them."""

import math
from pathlib import Path

import pytest
from msgspec.structs import replace

from pemslive.model.link import Playback
from pemslive.model.status import Advice, Alert
from pemslive.model.trip import Event
from tests.support.frames import (
    CHECKS,
    DEVICES,
    first_frame,
    make_frame,
    make_result,
    make_status,
    open_dashboard,
)
from tests.support.screens import LARGE, SMALL, assert_snapshot, in_event_loop, screen_text, until

SNAPSHOTS = Path(__file__).with_name("snapshots")
PORT = "[/dev/ttyUSB0]"
both_sizes = pytest.mark.parametrize("size", [SMALL, LARGE], ids=["80x24", "160x50"])


async def snapshot(pilot, name):
    await assert_snapshot(pilot, SNAPSHOTS / "{}-{}x{}.txt".format(name, *pilot.app.size))


@both_sizes
@in_event_loop
async def test_a_trip_on_track_and_its_result(size):
    frame = first_frame(playback=Playback(60, False, 6400), simulated=True)
    async with open_dashboard(frame, size=size) as (pilot, link):
        await snapshot(pilot, "driver")
        await pilot.press("2")
        await snapshot(pilot, "copilot")
        for page in ("forecast", "dynamics", "traces", "log") if size == SMALL else ():
            await pilot.press("right")
            await snapshot(pilot, f"copilot-{page}")
        await pilot.press("3")
        await snapshot(pilot, "devices")
        link.push(make_frame(phase="ended", result=make_result(), report="trip-1/report.html"))
        await until(pilot, "Why it is invalid")
        await snapshot(pilot, "result")


@both_sizes
@in_event_loop
async def test_a_countdown_by_day(size):
    status = make_status(
        outlook="at_risk",
        advice=Advice("drive", "urban", (30, 50), "gentler", "Drive on for 2 km.", "Move off"),
        alerts=[Alert("longest_stop", "warning", "This stop is getting too long.", 48)],
        forecast=replace(make_status().forecast, reason="A stop is near its limit."),
    )
    frame = make_frame(status=status, sample={"speed_kmh": -0.3})
    async with open_dashboard(frame, size=size, theme="day") as (pilot, _):
        await snapshot(pilot, "countdown")


@both_sizes
@in_event_loop
async def test_missing_values_and_text_that_looks_like_markup(size):
    detail = f"Cannot open {PORT} [bold]\x1b[2J\nデバイス"
    devices = [replace(DEVICES[0], state="offline", port=PORT, detail=detail, age_s=None)]
    status = make_status(
        advice=Advice("drive", None, None, "normal", f"Check {PORT}", f"Check {PORT}"),
        alerts=[Alert("device.gps", "critical", f"No data from {PORT}")],
        checks=[replace(check, value=None, status="not_evaluated") for check in CHECKS],
        dynamics={},
        forecast=None,
        provisional=None,
    )
    frame = make_frame(
        sample={"altitude_m": math.nan},
        status=status,
        devices=devices,
        events=[Event(None, "device", detail)],
        vehicle="[/]",
    )
    async with open_dashboard(frame, size=size) as (pilot, _):
        for key, name in (("1", "driver"), ("2", "copilot"), ("3", "devices")):
            await pilot.press(key)
            await snapshot(pilot, f"missing-{name}")
            text = screen_text(pilot.app)
            assert PORT in text
            assert "\x1b" not in text
            assert "nan" not in text
