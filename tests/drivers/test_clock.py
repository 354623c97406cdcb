import asyncio
import time

import pytest

from pemslive.drivers.clock import run, virtual_loop
from pemslive.drivers.tcp import Connection
from tests.support.devices import listen, now


def test_an_answer_arrives_before_the_clock_moves_however_slow_the_machine():
    async def main():
        def slow_echo(data):
            time.sleep(0.002)
            endpoint.send(data * 50_000)

        endpoint, arrivals = await listen(slow_echo), []
        connection = Connection(lambda data: arrivals.append((now(), len(data))), lambda why: None)
        await connection.connect("127.0.0.1", endpoint.port)
        for _ in range(20):
            connection.write(b"0123456789")
            await asyncio.sleep(3600)
        endpoint.close()
        await asyncio.sleep(1)
        assert not virtual_loop().wires
        return arrivals

    arrivals = run(main())
    for hour in range(20):
        assert sum(size for time_s, size in arrivals if time_s == hour * 3600) == 500_000


@pytest.mark.parametrize("close_first", [False, True])
def test_a_refused_connection_does_not_stop_the_clock(close_first):
    async def main():
        endpoint, lost = await listen(), []
        endpoint.unplug()
        connection = Connection(lambda data: None, lost.append)
        if close_first:
            connecting = asyncio.create_task(connection.connect("127.0.0.1", endpoint.port))
            await asyncio.sleep(0)
            connecting.cancel()
        else:
            await connection.connect("127.0.0.1", endpoint.port)
            connection.write(b"unheard")
        await asyncio.sleep(10)
        endpoint.close()
        return now(), close_first or bool(lost)

    assert run(main()) == (10, True)


def test_a_paced_clock_is_never_early():
    async def main():
        for _ in range(10):
            await asyncio.sleep(1)
        return now()

    started_s = time.monotonic()
    assert run(main(), speed=50) == pytest.approx(10)
    assert time.monotonic() - started_s >= 0.199


@pytest.mark.parametrize("speed", [None, 1000])
def test_timers_stand_still_while_held(speed):
    async def main():
        loop = virtual_loop()
        sleeper = asyncio.create_task(asyncio.sleep(1))
        with loop.hold():
            await asyncio.to_thread(time.sleep, 0.02)
        assert (now(), sleeper.done()) == (0, False)
        loop.speed = None
        await sleeper
        return now()

    assert run(main(), speed) == 1
