"""Simulated devices on a clock that the test turns by hand, and whole rigs read by real drivers."""

import asyncio
import math

import numpy as np

from pemslive.drivers import clock
from pemslive.drivers.running import running
from pemslive.model.trip import Trip
from pemslive.simulators.devices import build_devices
from pemslive.simulators.faults import Faults
from pemslive.simulators.rig import SimulatedRig
from pemslive.simulators.world import World


def trip_of(seconds=None, **channels):
    """A trip of the given lists, or of constants that last `seconds`."""
    count = seconds or len(next(iter(channels.values())))
    columns = {name: np.broadcast_to(np.array(v, float), count) for name, v in channels.items()}
    return Trip({"time_s": np.arange(count, dtype=float), **columns})


class Bench:
    """A trip's devices without ports. Set `now` to move time."""

    def __init__(self, trip, *faults, recorded=True, started=True):
        self.now = 0.0
        self.world = World(trip, Faults(faults), lambda: self.now)
        self.world.switch_on()
        self.devices = build_devices(self.world, trip, lambda seconds: None, recorded=recorded)
        if started:
            self.world.start()

    def say(self, device, data):
        return b"".join(reply.data for reply in self.devices[device].answer(data))

    def ak(self, command, device="analyser"):
        """Return the words of the reply: code, status and data."""
        reply = self.say(device, b"\x02 " + command.encode() + b"\x03")
        assert reply[:2] == b"\x02 " and reply[-1:] == b"\x03"
        return reply[2:-1].decode().split()

    def read(self, device="analyser"):
        values = self.ak("AKON K0", device)[2:]
        return dict(zip(self.devices[device].channels, map(float, values), strict=True))

    def mean(self, channel, after_s=30, over_s=30):
        self.now += after_s
        readings = []
        for _ in range(over_s):
            self.now += 1
            readings.append(self.read()[channel])
        return float(np.mean(readings))


class Heard:
    """A driver's sink that keeps each second's latest readings."""

    def __init__(self, rows):
        self.rows, self.states, self.facts, self.received = rows, [], {}, b""

    def raw(self, direction, data):
        if direction == "rx" and len(self.received) < 100_000:
            self.received += data

    def readings(self, readings):
        second = math.floor(asyncio.get_running_loop().time())
        self.rows.setdefault(second, {}).update(readings)

    def state(self, state, detail=""):
        self.states.append(state)

    def fact(self, name, text):
        self.facts[name] = text


def listen(trip, *faults, parked_s=15):
    """Play a trip to the real drivers. Return their readings by second, their sinks, and them."""
    rows = {}

    async def main():
        async with SimulatedRig(trip, faults=faults) as simulation:
            sinks = {name: Heard(rows) for name in simulation.rig.devices}
            async with running(simulation.rig, sinks.get) as drivers:
                await asyncio.sleep(parked_s - asyncio.get_running_loop().time())
                simulation.start()
                await asyncio.sleep(len(trip))
                await asyncio.gather(*(driver.finish() for driver in drivers.values()))
            return sinks, drivers

    sinks, drivers = clock.run(main(), None)
    seconds = [rows.get(parked_s + second, {}) for second in range(len(trip))]
    names = {name for row in seconds for name in row}
    return {n: np.array([row.get(n, math.nan) for row in seconds]) for n in names}, sinks, drivers
