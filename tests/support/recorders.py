"""Running a recorder on simulated devices, in this process or as a command."""

import subprocess
import time
from contextlib import contextmanager

import numpy as np

from pemslive.drivers import clock
from pemslive.model.trip import Trip
from pemslive.recorder.extension import Extension
from pemslive.recorder.plan import Plan
from pemslive.recorder.recorder import Recorder
from pemslive.rules.load import load_rules
from pemslive.simulators.rig import SimulatedRig
from tests.support.command import PEMSLIVE


def trip_of(**columns):
    columns = {name: np.array(values, dtype=float) for name, values in columns.items()}
    rows = len(next(iter(columns.values())))
    return Trip({"time_s": np.arange(rows, dtype=float), **columns})


def town_trip(seconds=60):
    """The engine starts at 5 s and runs to the end. No two speeds in a row are the same."""
    time_s = np.arange(seconds)
    kmh = np.where(time_s < 8, 0, 20 + (time_s - 8) % 25)
    return trip_of(
        gps_speed_kmh=kmh,
        ecu_speed_kmh=kmh,
        engine_rpm=np.where(time_s < 5, 0, 1500),
        co2_ppm=100_000 + time_s,
        nox_ppm=50 + time_s % 7,
        exhaust_flow_kg_s=np.where(time_s < 5, 0, 0.01),
    )


class Script(Extension):
    """Keeps every frame, and at each given second submits a Command or calls a function."""

    name = "script"

    def __init__(self, steps=None):
        self.steps = steps or {}
        self.frames = []

    async def run(self, recorder):
        self.recorder = recorder

    def on_second(self, frame):
        self.frames.append(frame)
        if step := self.steps.get(frame.time_s):
            step(self.recorder) if callable(step) else self.recorder.hub.submit(step)


def record(session, trip, *extensions, faults=(), prepare=None, **plan):
    """Record a trip as fast as possible, and return the recorder."""

    async def main():
        async with SimulatedRig(trip, faults=faults) as car:
            settings = {"rules": load_rules(), "rig": car.rig, "simulation": car} | plan
            recorder = Recorder(Plan(session=session, **settings), extensions)
            if prepare:
                prepare(recorder)
            await recorder.run()
            return recorder

    return clock.run(main(), None)


def wait_for(condition, timeout_s=90):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


@contextmanager
def started(*arguments, **options):
    """Run a command beside the test, and kill it if it outlasts the block."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL} | options
    with subprocess.Popen([*PEMSLIVE, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()
