"""The far end of a port: where a simulated device listens for its driver."""

import asyncio
from collections.abc import Callable

from pemslive.drivers.clock import virtual_loop
from pemslive.drivers.tcp import LOOPBACK, Connection


class Endpoint:
    """A TCP port on this machine that behaves like a device's serial socket."""

    def __init__(
        self,
        on_bytes: Callable[[bytes], None] | None = None,
        on_connect: Callable[[], None] | None = None,
    ) -> None:
        self._on_bytes = on_bytes or (lambda data: None)
        self._on_connect = on_connect or (lambda: None)
        self._clients: list[Connection] = []
        self._plugged = True
        self._server: asyncio.Server | None = None
        self.port = 0

    async def start(self, port: int = 0) -> None:
        """Listen on `port`, or on any free one."""
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: _Client(self), LOOPBACK, port)
        self.port = self._server.sockets[0].getsockname()[1]
        if virtual := virtual_loop():
            virtual.listening_ports.add(self.port)

    @property
    def url(self) -> str:
        """What a rig file gives as the port."""
        return f"socket://{LOOPBACK}:{self.port}"

    @property
    def connected(self) -> bool:
        """Whether a driver is there."""
        return bool(self._clients)

    def send(self, data: bytes) -> None:
        """Send to whoever is connected."""
        for client in self._clients:
            client.write(data)

    def unplug(self) -> None:
        """Drop every connection, and each new one until `plug`."""
        self._plugged = False
        for client in self._clients:
            client.close()

    def plug(self) -> None:
        """Take connections again."""
        self._plugged = True

    def close(self) -> None:
        """Stop listening."""
        self.unplug()
        if self._server:
            self._server.close()


class _Client(Connection):
    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint._on_bytes, lambda reason: endpoint._clients.remove(self))
        self._endpoint = endpoint

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._endpoint._clients.append(self)
        if self._endpoint._plugged:
            self._endpoint._on_connect()
        else:
            self.close()
