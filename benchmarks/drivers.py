"""CPU that the drivers of a full rig take, in simulated and in real time."""

import asyncio
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pemslive.drivers import clock
from pemslive.drivers.rig import Rig, load_rig
from pemslive.drivers.running import running
from pemslive.simulators.rig import SimulatedRig

SIMULATED_S = 5000
REAL_S = 20


async def _cpu_s(rig: Rig, duration_s: float) -> float:
    async with running(rig):
        await asyncio.sleep(2)
        before_s = time.process_time()
        await asyncio.sleep(duration_s)
        return time.process_time() - before_s


async def _simulated_cpu_s() -> float:
    async with SimulatedRig() as simulated:
        simulated.start()
        return await _cpu_s(simulated.rig, SIMULATED_S)


def _real_cpu_s() -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rig.toml")
        command = [sys.executable, "-m", "pemslive", "simulate", "--rig-out", str(path)]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as simulator:
            try:
                while not path.exists() and simulator.poll() is None:
                    time.sleep(0.1)
                return asyncio.run(_cpu_s(load_rig(path), REAL_S))
            finally:
                simulator.terminate()


def measure() -> list[tuple[str, str, str]]:
    """Return each figure, its value and its target."""
    simulated_ms = 1000 * clock.run(_simulated_cpu_s()) / SIMULATED_S
    real_pct = 100 * _real_cpu_s() / REAL_S
    return [
        ("Drivers and simulators, CPU per simulated second", f"{simulated_ms:.2f} ms", "0.9 ms"),
        ("Drivers of five devices in real time, share of a core", f"{real_pct:.2f} %", "1 %"),
    ]


if __name__ == "__main__":
    for row in measure():
        print("{}: {} (target {})".format(*row))
