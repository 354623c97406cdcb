"""One connection to the broker, on a real-time event loop of its own.

The recorder's loop may run on simulated time, and on Windows neither it nor Textual's can watch
a socket in the way that aiomqtt needs.
"""

import asyncio
import contextlib
import logging
import socket
import threading
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import Future
from typing import Any

import aiomqtt
import paho.mqtt.properties
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from pemslive.fleet.broker import Broker
from pemslive.fleet.messages import Message
from pemslive.fleet.trouble import LinkError, connection_error, refusal
from pemslive.model.errors import InputError

# How long the broker may take over an answer, and how often an idle link is tried.
ANSWER_S = 15.0
KEEPALIVE_S = 15
# How long the broker is asked to keep a lasting session, with what it has queued for it.
SESSION_EXPIRY_S = 30 * 24 * 3600

_NO_SUBSCRIBERS = 0x10
_FIRST_FAILURE = 0x80
_LOOK_EVERY_S = 0.25

_log = logging.getLogger(__name__)


def _read_text(buffer: bytes, _: int) -> tuple[str, int]:
    end = 2 + int.from_bytes(buffer[:2])
    return buffer[2:end].decode(errors="replace"), end


# paho drops the connection for a U+FEFF in a property, although MQTT 5.0 allows one (1.5.4). The
# broker would deliver that message again at each connection, and so shut the office out for good.
paho.mqtt.properties.readUTF = _read_text


class _LastError(logging.Logger):
    """Keeps paho's errors off the screen. A TLS alert is told in no other way."""

    text = ""

    def handle(self, record: logging.LogRecord) -> None:
        self.text = record.getMessage()


class Connection(aiomqtt.Client):
    """An MQTT 5 client that also heeds the reason codes, which aiomqtt leaves out."""

    # Whether the broker still had this client's session.
    remembered = False

    def __init__(
        self,
        broker: Broker,
        identifier: str,
        lasting: bool,
        will: Message | None,
        receive: Callable[[Message], None] | None,
    ) -> None:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = SESSION_EXPIRY_S if lasting else 0
        self._errors = _LastError("mqtt", logging.ERROR)
        super().__init__(
            broker.host,
            broker.port,
            username=broker.user,
            password=broker.password,
            tls_context=broker.tls_context(),
            identifier=identifier,
            protocol=aiomqtt.ProtocolVersion.V5,
            clean_start=not lasting,
            properties=properties,
            will=will and aiomqtt.Will(will.topic, will.payload, 1, will.retained),
            keepalive=KEEPALIVE_S,
            timeout=ANSWER_S,
            logger=self._errors,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._broker = broker
        self._receive = receive
        self._accepted = False
        self._answer: Any = None
        self._ended: asyncio.Future[Exception] = asyncio.Future()

    async def send(self, message: Message) -> bool:
        """Wait until the broker has a message. Return False if it says that nobody subscribes."""
        properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
        if message.properties:
            properties.UserProperty = list(message.properties)
        await self.publish(message.topic, message.payload, 1, message.retained, properties)
        if self._answer.value >= _FIRST_FAILURE:
            raise refusal(self._broker, self._answer, message.topic)
        return bool(self._answer.value != _NO_SUBSCRIBERS)

    async def listen(self, topics: Sequence[tuple[str, int]]) -> None:
        """Subscribe to topics, each with its quality of service."""
        answers: Sequence[Any] = await self.subscribe(list(topics))
        for (topic, _), answer in zip(topics, answers, strict=False):
            if answer.value >= _FIRST_FAILURE:
                raise refusal(self._broker, answer, topic)

    async def carry(self, work: "Work", should_stop: Callable[[], bool]) -> None:
        """Connect and work. Only finished work says goodbye, so otherwise the will is sent."""
        task = asyncio.create_task(self._work(work))
        awaited: list[asyncio.Future[Any]] = [task, self._ended]
        try:
            while not (task.done() or self._ended.done() or should_stop()):
                await asyncio.wait(awaited, timeout=_LOOK_EVERY_S, return_when="FIRST_COMPLETED")
            if task.done():
                task.result()
            elif self._ended.done():
                raise self._ended.result()
        except aiomqtt.MqttError as error:
            cause = error.__context__ or error
            raise connection_error(self._broker, cause, accepted=self._accepted) from None
        finally:
            task.cancel()
            self._client._sock_close()

    async def _work(self, work: "Work") -> None:
        await self.__aenter__()
        await work(self)
        self._accepted = False
        self._client.on_disconnect = super()._on_disconnect
        with contextlib.suppress(aiomqtt.MqttError):
            await self.__aexit__(None, None, None)

    def _end(self, error: Exception) -> None:
        if not self._ended.done():
            self._ended.set_result(error)

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if reason_code.is_failure:
            self._end(refusal(self._broker, reason_code))
        else:
            self._accepted, self.remembered = True, flags.session_present
            super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if flags.is_disconnect_packet_from_server and reason_code.is_failure:
            self._end(refusal(self._broker, reason_code))
        cause = ConnectionResetError(self._errors.text)
        self._end(connection_error(self._broker, cause, accepted=self._accepted))

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any
    ) -> None:
        self._answer = reason_code
        super()._on_publish(client, userdata, mid, reason_code, properties)

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        """Hand a message over before it is acknowledged. A car drops whatever reaches it."""
        if self._receive and not self._ended.done():
            properties = getattr(message.properties, "UserProperty", ())
            try:
                self._receive(Message(message.topic, message.payload, message.retain, properties))
            except Exception as error:
                self._end(error)
                raise


Work = Callable[[Connection], Awaitable[None]]


class _Loop(asyncio.SelectorEventLoop):
    """Connects on a daemon thread, so that a name server which hangs cannot delay the exit."""

    def run_in_executor(self, executor: Any, func: Any, *args: Any) -> Any:  # type: ignore[override]
        outcome: Future[Any] = Future()
        outcome.set_running_or_notify_cancel()

        def call() -> None:
            try:
                outcome.set_result(func(*args))
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=call, name="mqtt-connect", daemon=True).start()
        return asyncio.wrap_future(outcome, loop=self)

    def default_exception_handler(self, context: dict[str, Any]) -> None:
        # A socket that closes leaves callbacks behind. The loss itself is told as a LinkError.
        _log.debug("%s", context["message"], exc_info=context.get("exception"))


def connect(
    broker: Broker,
    identifier: str,
    work: Work,
    should_stop: Callable[[], bool],
    *,
    lasting: bool,
    will: Message | None = None,
    receive: Callable[[Message], None] | None = None,
) -> None:
    """Block until the work is done or is to stop. Raise LinkError if the link fails first."""

    async def main() -> None:
        await Connection(broker, identifier, lasting, will, receive).carry(work, should_stop)

    try:
        with asyncio.Runner(loop_factory=_Loop) as runner:
            runner.run(main())
    except InputError as error:
        raise LinkError(str(error), refused=True) from None
