"""A made-up moment of a trip as a dashboard frame, and a link that a test controls."""

import asyncio
import contextlib
import math

from msgspec.structs import replace

from pemslive.model.link import DeviceHealth, Frame
from pemslive.model.result import (
    Check,
    Dynamics,
    Elevation,
    PartSummary,
    Result,
    TripSummary,
    WindowSummary,
)
from pemslive.model.status import Advice, Forecast, PartForecast, Provisional, Status
from pemslive.model.trip import Event
from pemslive.ui.dashboard import Dashboard
from tests.support.screens import SMALL, until

NOW_S = 4020


def make_check(check_id, title, value, low, high, unit, group="trip", **more):
    met = value is not None and (low is None or value >= low) and (high is None or value <= high)
    status = "not_evaluated" if value is None else "pass" if met else "fail"
    return Check(check_id, group, status, value, low, high, unit, "", title=title, **more)


CHECKS = [
    make_check("duration", "Duration", 66.0, 90, 120, "min"),
    make_check("share.urban", "Urban share", 62.1, 29, 44, "%"),
    make_check("share.rural", "Rural share", 37.9, 23, 43, "%"),
    make_check("share.motorway", "Motorway share", 0.0, 23, 43, "%"),
    make_check("distance.urban", "Urban distance", 24.6, 16, None, "km"),
    make_check("distance.rural", "Rural distance", 15.0, 16, None, "km"),
    make_check("distance.motorway", "Motorway distance", 0.0, 16, None, "km"),
    make_check("urban_mean_speed", "Urban mean speed", 27.6, 15, 40, "km/h"),
    make_check("stop_share", "Urban stop share", 17.2, 6, 30, "%"),
    make_check("longest_stop", "Longest stop", 74, None, 300, "s"),
    make_check("max_speed", "Top speed", 88.4, None, 160, "km/h"),
    make_check("va_pos_95.urban", "Urban v·a_pos[95]", 12.4, None, 18.19, "m²/s³"),
    make_check("rpa.urban", "Urban RPA", 0.182, 0.1313, None, "m/s²"),
    make_check("rpa.motorway", "Motorway RPA", None, None, None, "m/s²"),
    make_check("elevation_gain", "Elevation gain", 612, None, 1200, "m/100 km", provisional=True),
    make_check("completeness", "Data completeness", 99.97, 99, None, "%", "data"),
    make_check("leak", "Leak", None, None, 0.5, "%", "instruments", note="Needs a leak check."),
]
TRIP = TripSummary(
    3960,
    39.6,
    88.4,
    74,
    0,
    {
        "urban": PartSummary(24.6, 62.1, 3210, 27.6, 552),
        "rural": PartSummary(15.0, 37.9, 750, 72.0, 0),
        "motorway": PartSummary(0.0, 0.0, 0, None, 0),
    },
)
DYNAMICS = {
    "urban": Dynamics(980, 12.4, 18.19, 0.182, 0.1313, 27.6),
    "rural": Dynamics(190, 17.0, 24.23, 0.052, 0.0603, 72.0),
    "motorway": Dynamics(0, None, None, None, None, None),
}
EMISSIONS = {
    "total": {"co2_g_km": 151.2, "nox_mg_km": 64.3, "co_mg_km": 41.0, "pn_per_km": None},
    "urban": {"co2_g_km": 172.9, "nox_mg_km": 88.1, "co_mg_km": 55.2, "pn_per_km": None},
}
DEVICES = [
    DeviceHealth(
        name=name, driver=driver, port=port, state="ok", age_s=0.2, channels=tuple(channels.split())
    )
    for name, driver, port, channels in (
        ("gps", "nmea", "/dev/ttyUSB0", "gps_speed_kmh altitude_m latitude_deg utc_s"),
        ("ecu", "can", "can0", "engine_rpm coolant_temp_k"),
        ("analyser", "ak", "COM3", "co2_ppm nox_ppm co_ppm"),
    )
]
EVENTS = [
    Event(60, "test_start", "Test started"),
    Event(1812, "marker", "Road works"),
    Event(3270, "advice", "Take a rural road"),
]


def make_sample(time_s):
    speed_kmh = 70 + 11 * math.sin(time_s / 47) + 4 * math.sin(time_s / 11)
    load = max(math.cos(time_s / 11), 0)
    return {
        "time_s": time_s,
        "speed_kmh": speed_kmh,
        "gps_speed_kmh": speed_kmh,
        "altitude_m": 212 + time_s / 200,
        "latitude_deg": 45.81234,
        "utc_s": 1_700_000_000 + time_s,
        "engine_rpm": speed_kmh * 24,
        "coolant_temp_k": 361.15,
        "co2_ppm": 60_000 + 55_000 * load,
        "nox_ppm": 20 + 160 * load**4,
        "co_ppm": 12 + 9 * load,
    }


def make_status(**changes):
    text = "Stay on rural roads for 9 km more, then join the motorway."
    status = Status(
        time_s=NOW_S,
        outlook="on_track",
        advice=Advice("drive", "rural", (65, 85), "normal", text, "Stay on rural roads", 9.0),
        alerts=[],
        checks=CHECKS,
        trip=TRIP,
        dynamics=DYNAMICS,
        forecast=Forecast(
            parts={
                "urban": PartForecast(0, 14.2),
                "rural": PartForecast(1.0, 21.5),
                "motorway": PartForecast(16.0, 29.9),
            },
            earliest_finish_s=5400,
            latest_finish_s=7200,
            stop_time_needed_s=0,
            stop_time_allowed_s=587,
            heading={"duration": 98, "share.urban": 35, "share.rural": 33, "share.motorway": 32}
            | {"distance.urban": 24.6, "distance.rural": 24.0, "distance.motorway": 23.0},
        ),
        provisional=Provisional(
            emissions=EMISSIONS,
            limits={"nox_mg_km": 80},
            normal_windows_pct={"urban": 96, "rural": 100, "motorway": None},
            gain_m_per_100km=612,
        ),
    )
    return replace(status, **changes)


def make_result(**changes):
    limit = make_check("limit.nox.total", "NOx, whole trip", 64.3, None, 80, "mg/km", "emissions")
    result = Result(
        rules="green-ncap",
        trip_verdict="invalid",
        test_verdict="invalid",
        checks=[*CHECKS, limit],
        trip=TRIP,
        dynamics=DYNAMICS,
        elevation=Elevation(),
        emissions=EMISSIONS,
        windows=WindowSummary(None, 0, {}),
        final={"total": {"rf": 1.0, "nox_mg_km": 64.3}, "urban": {"rf": 1.0, "nox_mg_km": 88.1}},
    )
    return replace(result, **changes)


def make_frame(**changes):
    frame = Frame(
        time_s=NOW_S,
        phase="testing",
        session="sessions/trip-1",
        rules="green-ncap",
        vehicle="Test car",
        sample=make_sample(NOW_S),
        status=make_status(),
        devices=DEVICES,
        limit_lines={
            "va_pos_95": [(0, 14.44), (74.6, 24.59), (160, 30.84)],
            "rpa": [(0, 0.1755), (94.05, 0.025), (160, 0.025)],
        },
    )
    return replace(frame, **changes)


def first_frame(**changes):
    """Return a frame with the backlog that a new viewer gets."""
    history = [make_sample(time_s) for time_s in range(NOW_S - 599, NOW_S)]
    return make_frame(**{"history": history, "events": EVENTS} | changes)


class FakeLink:
    """Yields what is pushed: a frame, an error to raise, or None to end the recording."""

    def __init__(self, *frames):
        self.sent = []
        self.spoken = []
        self._queue = asyncio.Queue()
        for frame in frames:
            self.push(frame)

    def push(self, frame):
        self._queue.put_nowait(frame)

    async def frames(self):
        while (frame := await self._queue.get()) is not None:
            if isinstance(frame, Exception):
                raise frame
            yield frame

    async def send(self, command):
        self.sent.append(command)


@contextlib.asynccontextmanager
async def open_dashboard(*frames, size=SMALL, **options):
    """Give a pilot and its link, once the first frame is drawn. Speech goes to `link.spoken`."""
    link = FakeLink(*frames)
    app = Dashboard(link, **options)
    app.voice.say = lambda utterance: link.spoken.append(utterance.text)
    # On a loaded machine, a pause between two frames must not count as a silent recorder.
    app.feed.silence_s = app.feed.notice_s = 600
    async with app.run_test(size=size) as pilot:
        await until(pilot, "Mark" if frames else "Waiting")
        yield pilot, link
