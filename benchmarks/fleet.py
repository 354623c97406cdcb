"""How far the fleet view lags behind 200 cars, and how late a frozen broker makes a tick. Linux.

One Mosquitto runs on loopback. Each car has its own connection, and each second sends a status
and a sample that `pemslive demo` has made. `pemslive fleet --store` follows them: once headless,
and once on a 160×50 terminal. The lag runs from the moment at which a status is due to be sent
until its text has been read from the command's output. The first seconds count too.

For the ticks, `record --headless` reads `simulate` in real time, while its broker is frozen. A
tick's lateness is that of its status line against the steady one-second grid of the earliest.
"""

import contextlib
import json
import os
import pty
import re
import subprocess
import tempfile
import termios
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from pemslive.fleet.messages import settings_property
from pemslive.fleet.outbox import Outbox
from tests.support.broker import HOST, Mosquitto, Peer, wait_until
from tests.support.command import run
from tests.support.recorders import started

CARS = 200
SECONDS = 15
ROWS, COLUMNS = 50, 160
# The screen's rows, less its bars and headings.
CARS_IN_VIEW = ROWS - 5
TARGET = "under 1 s"

_TOKEN = re.compile(rb"tick(\d{3})car(\d{3})")


class Traffic:
    """The cars. A status carries a token, by which it is known in the output."""

    def __init__(self, folder: Path) -> None:
        session = folder / "model"
        ran = run("demo", "--headless", "--speed", "max", "--duration", 300, "--out", session)
        self._status = json.loads(ran.stdout.splitlines()[-1])
        self._status["advice"]["text"] = "TOKEN"
        outbox = Outbox(session, position=True)
        self._sample = json.loads(outbox.last_again() or "")[0]
        self._settings = settings_property(outbox.settings())

    def send(self, broker: Mosquitto) -> dict[tuple[int, int], float]:
        """Return when each second of each car was due."""
        clients = [
            paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5) for _ in range(CARS)
        ]
        for client in clients:
            client.connect(HOST, broker.port)
        status, due_s, start_s = json.dumps(self._status), {}, time.monotonic()
        for tick in range(SECONDS):
            sample = json.dumps([self._sample | {"time_s": tick}])
            properties = Properties(PacketTypes.PUBLISH)
            properties.UserProperty = [("session", "trip"), *(() if tick else self._settings)]
            for car, client in enumerate(clients):
                due_s[tick, car] = start_s + tick + car / CARS
                time.sleep(max(due_s[tick, car] - time.monotonic(), 0))
                client.loop_read()
                payload = status.replace("TOKEN", f"tick{tick:03}car{car:03}")
                client.publish(f"pemslive/car-{car}/status", payload, 1, retain=True)
                client.publish(f"pemslive/car-{car}/samples", sample, 1, properties=properties)
        time.sleep(1.5)
        for client in clients:
            client.disconnect()
        return due_s


class Output(threading.Thread):
    """Notes when each token is first read from a descriptor."""

    def __init__(self, descriptor: int, ready_words: bytes) -> None:
        super().__init__(daemon=True)
        self.seen_s: dict[tuple[int, int], float] = {}
        self.ready = threading.Event()
        self._descriptor, self._ready_words = descriptor, ready_words
        self.start()

    def run(self) -> None:
        text = b""
        with contextlib.suppress(OSError):
            while data := os.read(self._descriptor, 1 << 16):
                text, now_s = text[-30:] + data, time.monotonic()
                if self._ready_words in text:
                    self.ready.set()
                for tick, car in _TOKEN.findall(text):
                    self.seen_s.setdefault((int(tick), int(car)), now_s)


@contextlib.contextmanager
def office(url: str, store: Path, *, headless: bool) -> Iterator[tuple[int, Output]]:
    command = ("fleet", "--mqtt", url, "--store", store)
    if headless:
        with started(*command, "--headless") as process:
            yield process.pid, Output(process.stdout.fileno(), b'"connected":true')
        return
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (ROWS, COLUMNS))
    environment = os.environ | {"TERM": "xterm-256color"}
    with started(*command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        yield process.pid, Output(ours, "●".encode())
    os.close(ours)


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def lag(folder: Path, traffic: Traffic, *, headless: bool) -> tuple[str, str, str]:
    name = "headless" if headless else "on screen"
    store = folder / name
    with Mosquitto(folder) as broker, office(broker.url, store, headless=headless) as (pid, output):
        wait_until(output.ready.is_set)
        before_s, start_s = cpu_s(pid), time.monotonic()
        due_s = traffic.send(broker)
        share = (cpu_s(pid) - before_s) / (time.monotonic() - start_s)
    expected = [key for key in due_s if headless or key[1] < CARS_IN_VIEW]
    lags_s = sorted(output.seen_s[key] - due_s[key] for key in expected if key in output.seen_s)
    stored = sum(path.read_bytes().count(b'{"type":"sample"') for path in store.rglob("*.jsonl"))
    measured = (
        f"median {lags_s[len(lags_s) // 2]:.3f} s, worst {lags_s[-1]:.3f} s; {len(lags_s)} of "
        f"{len(expected)} shown, {stored} of {len(due_s)} stored; {share:.0%} of a core"
    )
    return f"Fleet view behind {CARS} cars at 1 Hz, {name}", measured, TARGET


def ticks_under_a_frozen_broker(folder: Path) -> tuple[str, str, str]:
    rig, session = folder / "rig.toml", folder / "frozen"
    with Mosquitto(folder) as broker, Peer(broker) as peer, started("simulate", "--rig-out", rig):
        wait_until(rig.exists)
        command = ("record", "--rig", rig, "--out", session, "--headless", "--mqtt", broker.url)
        with started(*command, stderr=subprocess.DEVNULL) as car:
            while not peer.seconds():
                car.stdout.readline()
            car.stdout.readline()
            broker.freeze()
            # Long enough for the car to give the broker up, and to connect again.
            lines = (json.loads(car.stdout.readline()) for _ in range(18))
            offsets_s = [-line["time_s"] + time.monotonic() for line in lines]
            broker.thaw()
    late_ms = 1000 * (max(offsets_s) - min(offsets_s))
    return "Latest tick while the broker is frozen", f"{late_ms:.1f} ms", "within 20 ms"


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        traffic = Traffic(folder)
        lags = [lag(folder, traffic, headless=headless) for headless in (True, False)]
        return [*lags, ticks_under_a_frozen_broker(folder)]
