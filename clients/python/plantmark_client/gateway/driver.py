"""What the gateway asks of a field protocol."""

import socket
import struct
from asyncio import BaseTransport, WriteTransport
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, Protocol

from plantmark_client.errors import ClientError, printable
from plantmark_client.gateway.section import Section

Role = Literal[
    "sensor",
    "u_base",
    "enable",
    "has_room",
    "plc_heartbeat",
    "actuator",
    "bias",
    "alarm",
    "on_fallback",
    "guarded",
    "unanswered",
    "heartbeat",
]
DEFAULT_TIMEOUT = 1.0


class NotReady(str):
    """A reason why a point cannot be used that may pass by itself, as while a PLC starts."""


class DeviceError(ClientError):
    """The device answered, and refused. Any other error means that the connection is lost."""

    may_pass = False

    def __init__(self, *args: object, may_pass: bool = False) -> None:
        super().__init__(*args)
        self.may_pass = may_pass

    def reason(self, prefix: str = "") -> str:
        return (NotReady if self.may_pass else str)(f"{prefix}{self}")


@dataclass(frozen=True)
class Missing:
    """In place of a value that cannot be trusted."""

    reason: str


@dataclass(frozen=True)
class NotWritten:
    """Why a point does not hold the value that it was given.

    The device `refused` it, or was `not_ready` for it, or took it `clamped` to a limit; or it is
    `late`: never sent, or never acknowledged.
    """

    reason: str
    kind: Literal["refused", "not_ready", "clamped", "late"] = "refused"


TOO_SLOW = NotWritten("the device is too slow to take every write within the period", "late")


def refusal(reason: str) -> NotWritten:
    return NotWritten(reason, "not_ready" if isinstance(reason, NotReady) else "refused")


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
        return self.role not in ("sensor", "u_base", "enable", "has_room", "plc_heartbeat")

    @property
    def is_flag(self) -> bool:
        return self.role not in ("sensor", "u_base", "actuator", "bias")

    def __str__(self) -> str:
        return f"{self.settings.key} ({printable(self.name)})" if self.name else self.settings.key


class Driver(Protocol):
    """Moves raw values. The gateway scales them, keeps time, cancels slow calls and reconnects.

    It makes one call at a time. After a call that was cancelled or lost the connection, the next
    two are `close` and `connect`. A `DeviceError` counts against every point of the call; a fault
    that is returned counts against its own point, and so costs only one loop.

    A driver that returns a `NotReady` from `connect` also has `async look_up(points)`, which judges
    those points again and returns the same. A `pace` tells the gateway of its pauses and answers.
    `where(point)` gives `--check` a point's device and address, `is_integer(point)` lets a coarse
    bias be refused, and `has_slow_points` says that one point can hold up the read of all.
    """

    def __init__(self, settings: Section, points: Sequence[Point]) -> None:
        """Read every setting, with no I/O."""

    async def connect(self) -> Mapping[Point, str] | None:
        """Connect, and return the points that cannot be used, with the reasons. Write nothing."""

    async def read(self, points: Sequence[Point]) -> Sequence[float | Missing]:
        """A fresh value for each point."""

    async def write(
        self, values: Mapping[Point, float], expires: float
    ) -> Mapping[Point, NotWritten] | None:
        """Send the values, none after `expires` on `time.monotonic()`. Return any that failed."""

    async def close(self) -> None:
        """Drop the connection, if there is one, and whatever is still unsent."""


def reset(transport: BaseTransport | None) -> None:
    """Close so that the kernel, too, drops what it could not yet deliver."""
    if isinstance(transport, WriteTransport):
        if connection := transport.get_extra_info("socket"):
            drop_unsent_on_close(connection)
        transport.abort()


def drop_unsent_on_close(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
