"""What the gateway asks of a field protocol."""

import functools
import socket
import struct
from asyncio import BaseTransport, WriteTransport
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, Protocol

from plantmark_client.errors import ClientError, printable
from plantmark_client.gateway.notices import log
from plantmark_client.gateway.section import Section

Role = Literal["sensor", "u_base", "actuator", "alarm", "on_fallback", "heartbeat"]

NUMBER_RANGES: dict[str, tuple[float, float]] = {
    "bit": (0, 1),
    **{f"int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)},
    **{f"uint{bits}": (0, 2**bits - 1) for bits in (8, 16, 32, 64)},
    "float32": (-3.4e38, 3.4e38),
    "float64": (-1e300, 1e300),
}


class DeviceError(ClientError):
    """The device answered, and refused. Any other error means that the connection is lost."""


@dataclass(frozen=True)
class Missing:
    """In place of a value that cannot be trusted."""

    reason: str


@dataclass(frozen=True, eq=False)
class Point:
    """One value in the device. Its address is in `settings`, in the driver's own keys."""

    role: Role
    settings: Section
    name: str = ""
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0

    @property
    def is_written(self) -> bool:
        return self.role not in ("sensor", "u_base")

    def __str__(self) -> str:
        return f"{self.settings.key} ({printable(self.name)})" if self.name else self.settings.key


class Driver(Protocol):
    """Moves raw values. The gateway scales them, keeps time, cancels slow calls and reconnects.

    It makes one call at a time. After a call that was cancelled or lost the connection, the next
    two are `close` and `connect`.
    """

    def __init__(self, settings: Section, points: Sequence[Point]) -> None:
        """Read every setting, with no I/O."""

    async def connect(self) -> None:
        """Connect, and raise `DeviceError` if a point does not exist. Write nothing."""

    async def read(self, points: Sequence[Point]) -> Sequence[float | Missing]:
        """A fresh value for each point."""

    async def write(self, values: Mapping[Point, float], expires: float) -> None:
        """Send each value at most once, and none after `expires` on `time.monotonic()`."""

    async def close(self) -> None:
        """Drop the connection, if there is one, and whatever is still unsent."""


def reset(transport: BaseTransport | None) -> None:
    """Close so that the kernel, too, drops what it could not yet deliver."""
    if isinstance(transport, WriteTransport):
        with suppress(OSError):
            no_linger = struct.pack("ii", 1, 0)
            transport.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, no_linger
            )
        transport.abort()


def fitted(point: Point, value: float, number_type: str) -> float:
    """`value` as that type can hold it. Only the heartbeat wraps round."""
    low, high = NUMBER_RANGES[number_type]
    if point.role == "heartbeat":
        return int(value) % (int(high) + 1)
    if isinstance(high, int):
        value = round(value)
    if not low <= value <= high:
        _warn_once(point, number_type)
    return min(max(value, low), high)


@functools.cache
def _warn_once(point: Point, number_type: str) -> None:
    advice = "check its scale, and give the input a min and max in the plant file"
    log.warning("%s: an input was cut to fit %s; %s", point, number_type, advice)
