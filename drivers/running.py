"""Opening and running all the drivers of a rig."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager

from pemslive.drivers.base import Driver, Sink
from pemslive.drivers.port_driver import NoSink
from pemslive.drivers.rig import Rig


async def open_all(drivers: Mapping[str, Driver]) -> None:
    """Open every port, or none: raise the first InputError."""
    try:
        for driver in drivers.values():
            await driver.open()
    except BaseException:
        await asyncio.gather(*(driver.close() for driver in drivers.values()))
        raise


async def open_any(drivers: Mapping[str, Driver]) -> None:
    """Open the ports that are there, or raise if none is. A driver's `run` keeps trying."""
    opening = [driver.open() for driver in drivers.values()]
    errors = await asyncio.gather(*opening, return_exceptions=True)
    if errors[0] is not None and all(errors):
        raise errors[0]


@asynccontextmanager
async def running(
    rig: Rig, sinks: Callable[[str], Sink] = lambda name: NoSink()
) -> AsyncIterator[dict[str, Driver]]:
    """Run a rig's drivers for as long as the block lasts."""
    drivers = rig.drivers()
    await open_all(drivers)
    tasks = [asyncio.create_task(driver.run(sinks(name))) for name, driver in drivers.items()]
    try:
        await asyncio.sleep(0)
        yield drivers
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
