"""A real Mosquitto on loopback, a link to it that can be cut, and an independent subscriber."""

import contextlib
import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import threading
import time

import paho.mqtt.client as paho

HOST = "127.0.0.1"
MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))


def wait_until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


class Mosquitto:
    """`settings` follow the listener's line. It runs while it is entered."""

    def __init__(self, folder, settings="allow_anonymous true", scheme="mqtt"):
        self.port = free_port()
        self.url = f"{scheme}://{HOST}:{self.port}"
        self.log = folder / f"mosquitto-{self.port}.log"
        self._configuration = folder / f"mosquitto-{self.port}.conf"
        # Started by root, it would otherwise become a user who cannot read the test's folder.
        text = f"user {getpass.getuser()}\nlistener {self.port} {HOST}\n{settings}\n"
        self._configuration.write_text(text)

    def start(self):
        with self.log.open("ab") as log:
            command = [MOSQUITTO, "-c", self._configuration]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(self._listens)
        return self

    def _listens(self):
        assert self._process.poll() is None, self.log.read_text()
        with contextlib.suppress(OSError), socket.create_connection((HOST, self.port)):
            return True

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def stop(self):
        """End it in good order, so that it saves what it is set to save."""
        self._process.terminate()
        self._process.wait()

    def kill(self):
        self._process.kill()
        self._process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()


class Link:
    """A relay in front of a broker. Cutting it drops its connections, and each new one."""

    def __init__(self, broker):
        self._target = broker.port
        self._listener = socket.create_server((HOST, 0))
        self._sockets = []
        self.up = True
        self.url = f"mqtt://{HOST}:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self.up = False
        while self._sockets:
            _hang_up(self._sockets.pop())

    def mend(self):
        self.up = True

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                if not self.up:
                    near.close()
                    continue
                far = socket.create_connection((HOST, self._target))
                self._sockets += [near, far]
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=_relay, args=pair, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()
        _hang_up(self._listener)
        self._listener.close()


def _relay(source, sink):
    with source, contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)
    _hang_up(sink)


def _hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class Peer:
    """Plain paho with MQTT 3.1.1, as a user's own script would be. It keeps all that it hears."""

    def __init__(self, broker, topic="#", login=None, ca_file=None):
        self.messages = []
        self._ready = threading.Event()
        client = self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if login:
            client.username_pw_set(*login)
        if ca_file:
            client.tls_set(str(ca_file))
        client.on_connect = lambda *_: client.subscribe(topic, 1) if topic else self._ready.set()
        client.on_subscribe = lambda *_: self._ready.set()
        client.on_message = lambda _, __, message: self.messages.append(message)
        client.connect(HOST, broker.port)
        client.loop_start()
        assert self._ready.wait(60)

    def publish(self, topic, payload, retain=False):
        data = payload if isinstance(payload, bytes) else json.dumps(payload)
        self._client.publish(topic, data, 1, retain).wait_for_publish(60)

    def payloads(self, kind):
        return [json.loads(each.payload) for each in self.messages if each.topic.endswith(kind)]

    def samples(self):
        return [sample for batch in self.payloads("/samples") for sample in batch]

    def seconds(self):
        return {sample["time_s"] for sample in self.samples()}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
