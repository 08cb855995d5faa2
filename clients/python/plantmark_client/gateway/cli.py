"""The `plantmark-gateway` command."""

import argparse
import asyncio
import gc
import io
import logging
import logging.handlers
import queue
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from plantmark_client.errors import ClientError, Replaced, printable
from plantmark_client.gateway.config import Config, read_config
from plantmark_client.gateway.device import Device, Reading
from plantmark_client.gateway.driver import Missing, Point
from plantmark_client.gateway.loop import Gateway

# A supervisor must not restart a gateway that exits with this, or two would fight over the plant.
REPLACED = 3


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="plantmark-gateway", description="Connect a PLC to a Plantmark service."
    )
    parser.add_argument("config", metavar="CONFIG", type=Path, help="the gateway's YAML file")
    parser.add_argument(
        "--check",
        action="store_true",
        help="read every point once and print it; write nothing, and leave the service alone",
    )
    options = parser.parse_args()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _logging():
            config = read_config(options.config, with_service=not options.check)
            asyncio.run(_check(config) if options.check else _run(config))
    except ClientError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(REPLACED if isinstance(error, Replaced) else 1)
    except KeyboardInterrupt:
        sys.exit(130)


async def _run(config: Config) -> None:
    assert config.stream
    device = Device(config.driver, config.timeout)
    # The device comes first: opening the stream displaces any gateway that is running.
    await device.open()
    try:
        async with config.stream as stream:
            gc.freeze()  # A full collection over every module would cost a fast loop a period.
            await Gateway(config, device, stream).run(_stop_on_signals())
    finally:
        await device.close()


def _stop_on_signals() -> asyncio.Event:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop.set))
    return stop


async def _check(config: Config) -> None:
    points = [*config.sensors, *config.u_base, *config.actuators, *config.flags]
    device = Device(config.driver, config.timeout)
    await device.open()
    try:
        readings = await device.read(points, time.monotonic() + 2 * config.timeout)
    finally:
        await device.close()
    width, faults = max(len(str(point)) for point in points), 0
    for point, reading in zip(points, readings, strict=True):
        value = "missing" if isinstance(reading, Missing) else f"{reading:.7g}"
        fault = _fault(point, reading)
        print(f"{point!s:{width}}  {value:>12} {fault or printable(point.unit)}".rstrip())
        faults += bool(fault) and not point.is_written
    print("Nothing was written, and the service was not contacted.")
    if faults:
        raise ClientError(f"{faults} of the readings cannot be used")


def _fault(point: Point, reading: Reading) -> str:
    if isinstance(reading, Missing):
        return f"({reading.reason})"
    is_tiny = 0 < abs(reading - point.offset) < 1e-20 * abs(point.scale)
    return "(implausible: check type, byte_order and word_order)" if is_tiny else ""


@contextmanager
def _logging() -> Iterator[None]:
    """Log from another thread, so that a blocked terminal or pipe cannot stop the loop."""
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    screen = logging.StreamHandler()
    screen.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.getLogger().addHandler(logging.handlers.QueueHandler(records))
    logging.getLogger("plantmark_client").setLevel(logging.INFO)
    # These log each failed request, with its bytes. The gateway reports failures itself.
    for name in ("pymodbus", "asyncua"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    listener = logging.handlers.QueueListener(records, screen)
    listener.start()
    try:
        yield
    finally:
        listener.stop()
