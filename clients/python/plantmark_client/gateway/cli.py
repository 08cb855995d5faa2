"""The `plantmark-gateway` command."""

import argparse
import asyncio
import gc
import io
import logging
import logging.handlers
import os
import queue
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from plantmark_client import __version__
from plantmark_client.errors import ClientError, Replaced
from plantmark_client.gateway.check import check
from plantmark_client.gateway.config import read_config
from plantmark_client.gateway.runner import Runner

# A supervisor must not restart a gateway that exits with this, or two would fight over the plant.
REPLACED = 3
# Each of these would otherwise end the process with no safe values. Not every system has them all.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGBREAK")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="plantmark-gateway", description="Connect a PLC to a Plantmark service."
    )
    parser.add_argument("config", metavar="CONFIG", type=Path, help="the gateway's YAML file")
    parser.add_argument(
        "--check",
        action="store_true",
        help="print every point's value and, given a token, compare the config with the plant; "
        "write nothing, and leave any running gateway alone",
    )
    parser.add_argument(
        "--try-writes",
        action="store_true",
        help="as --check, and write each point that the gateway would, with the value it holds",
    )
    parser.add_argument(
        "--insecure-http",
        action="store_true",
        help="allow http:// to another machine, where the token and the watermark can be read",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    options = parser.parse_args()
    if options.insecure_http:
        os.environ["PLANTMARK_INSECURE_HTTP"] = "1"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _logging():
            is_check = options.check or options.try_writes
            # A large site is a million objects, which the collector would go through many times.
            gc.disable()
            config = read_config(options.config, with_service=not is_check)
            if is_check:
                asyncio.run(check(config, try_writes=options.try_writes))
            else:
                gc.enable()
                asyncio.run(Runner(config).run(_stop_on_signals))
    except ClientError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(REPLACED if isinstance(error, Replaced) else 1)
    except KeyboardInterrupt:
        sys.exit(130)


def _stop_on_signals() -> asyncio.Event:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for name in _STOP_SIGNALS:
        number = getattr(signal, name, None)
        is_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
        if number and not is_nohup:
            signal.signal(
                number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop.set)
            )
    return stop


@contextmanager
def _logging() -> Iterator[None]:
    """Log from another thread, so that a blocked terminal or pipe cannot stop the loop."""
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    screen = logging.StreamHandler()
    screen.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.getLogger().addHandler(logging.handlers.QueueHandler(records))
    logging.getLogger("plantmark_client").setLevel(logging.INFO)
    # These log each failed request, with its bytes. The gateway reports failures itself.
    for name in ("pymodbus", "asyncua", "snap7"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    listener = logging.handlers.QueueListener(records, screen)
    listener.start()
    try:
        yield
    finally:
        listener.stop()
