"""What a gateway must remember from one sample to the next. No I/O and no clock."""

import threading
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from plantmark_client.errors import (
    ClientError,
    ConfigError,
    SampleRefused,
    StreamEnded,
    printable,
)
from plantmark_client.messages import LARGEST, PROTOCOL, BadFrame, Control, Hello, Refusal, encode

Fallback = Literal["hold", "u_base", "zero"] | Sequence[float]
Reason = Literal["late", "disconnected", "refused", "no_u_base"]

# A service that is slower than the plant must not be handed an ever longer queue.
MOST_AWAITED = 16
# Past this the service starts a plant's count anew.
_HIGHEST_SEQ = 2**52
_CALLERS_FAULTS = ("wrong_length", "missing_u_base", "unexpected_u_base")


@dataclass(frozen=True)
class Step:
    """The outcome of one sample."""

    seq: int
    u: list[float] | None
    """The input to apply now. None only on a fallback with no value yet: leave the actuator be."""
    fallback: Reason | None
    """Why `u` is the fallback, or None if it is the service's reply."""
    alarm: bool
    """As last heard from the service, like `status` and `statistic`."""
    status: str | None
    """None until the service has replied once."""
    statistic: float
    guarded: bool = False
    """Whether the service says so in this step's reply. Never on a fallback."""
    unanswered: bool = False
    """The early warning, as last heard: the plant is not answering its probes."""


class Session:
    """Counts sample periods, matches replies to samples and chooses the fallback.

    The control loop calls `begin` and `finish`; the connection, perhaps on another thread, calls
    `connected`, `received`, `disconnected` and `end`.
    """

    def __init__(self, fallback: Fallback) -> None:
        self._fallback = _checked(fallback)
        self._lock = threading.Lock()
        self.hello: Hello | None = None
        self.ending: ClientError | None = None
        self.overdue: ClientError | None = None
        """Why it did not open in time. It is still being asked for."""
        self.is_connected = False
        self._next_seq = 0
        self._awaited: deque[int] = deque()
        self._answered = -1  # the last sample that the service is known to have taken in
        self._in_force: int | None = None  # the sample whose reply the actuator has
        self._held: list[float] | None = None
        self._before: tuple[int | None, list[float] | None] = None, None
        self._latest: Control | None = None
        self._alarm_to_report: float | None = None
        self._seq = -1
        self._u_base: list[float] | None = None
        self._outcome: Control | Refusal | Reason = "disconnected"

    def connected(self, hello: Hello) -> None:
        self._check(hello)
        with self._lock:
            # A bias that was held, or fixed, would push the plant for as long as the outage lasts.
            if hello.bias or not hello.inputs or self._fallback == "zero":
                self._fallback = [0.0] * hello.inputs
            if self.hello is None and hello.next_seq > 0:
                # An earlier gateway stopped at some unknown time, so samples were lost.
                self._next_seq = hello.next_seq + 1
            if self._next_seq > _HIGHEST_SEQ:
                self._next_seq = hello.next_seq
            self._next_seq = max(self._next_seq, hello.next_seq)
            # The replica that raised an alarm may never have reached the store to tell this one.
            self._alarm_to_report = self._latest.alarm_time if self._latest else None
            self._answered = hello.next_seq - 1
            self._awaited.clear()
            self.hello, self.is_connected = hello, True

    def disconnected(self) -> None:
        with self._lock:
            self.is_connected = False
            if self._outcome == "late":
                self._outcome = "disconnected"

    def end(self, error: ClientError) -> None:
        self.ending = self.ending or error
        self.disconnected()

    def received(self, message: Control | Refusal) -> None:
        with self._lock:
            assert self.hello
            if isinstance(message, Control):
                if len(message.u) != self.hello.inputs:
                    raise BadFrame("it sent the wrong number of inputs")
                if message.seq not in self._awaited:
                    return
                # The input in a late reply is stale, but its alarm is news.
                self._latest, self._answered = message, message.seq
                self._alarm_to_report = None
            seq = self._awaited[0] if message.seq is None and self._awaited else message.seq
            while seq in self._awaited:
                self._awaited.popleft()
            if seq == self._seq:
                self._outcome = message

    def required_hello(self) -> Hello:
        if self.hello:
            return self.hello
        if error := self.ending or self.overdue:
            raise error.with_traceback(None)
        raise ClientError("the stream is not open: use it in a with block, or call open()")

    @property
    def is_waiting(self) -> bool:
        """Whether a reply to the current sample may still come."""
        return self._outcome == "late" and self._seq in self._awaited

    def begin(
        self,
        y: Iterable[float | None],
        u_base: Iterable[float | None] | None,
        standby: bool = False,
        at_limit: bool = False,
    ) -> str | None:
        """Start a sample period. Returns the message to send, if there is one."""
        self._raise_if_ended()
        hello = self.required_hello()
        readings = _values("y", y, hello.outputs, "outputs")
        base = None if u_base is None else _values("u_base", u_base, hello.inputs, "inputs")
        if base is None and self._fallback == "u_base":
            raise SampleRefused("missing_u_base", "the fallback is u_base, so each step needs one")
        with self._lock:
            self._seq, self._next_seq = self._next_seq, self._next_seq + 1
            self._u_base = None if base is None or None in base else [v or 0.0 for v in base]
            if base is not None and self._u_base is None:
                self._outcome = "no_u_base"
                return None
            self._outcome = "late" if self.is_connected else "disconnected"
            if not self.is_connected or len(self._awaited) >= MOST_AWAITED:
                return None
            previous = self._awaited[-1] if self._awaited else self._answered
            self._awaited.append(self._seq)
            applied = previous in (-1, self._in_force)
            return encode(
                self._seq, readings, base, applied, standby, at_limit, self._alarm_to_report
            )

    def finish(self, *, in_time: bool) -> Step:
        """End the wait: the reply if it came in time, or else the fallback."""
        self._raise_if_ended()
        with self._lock:
            outcome, self._before = self._outcome, (self._in_force, self._held)
            if isinstance(outcome, Refusal) and outcome.code in _CALLERS_FAULTS:
                raise SampleRefused(outcome.code, printable(outcome.message))
            if isinstance(outcome, Control) and in_time:
                self._in_force, self._held = outcome.seq, outcome.u
                return self._step(None)
            if (instead := self._instead_of_holding()) is not None:
                # A jump in seq alone would tell the service that its last reply stayed in force.
                self._in_force, self._held = None, instead
            if isinstance(outcome, str):
                return self._step(outcome)
            return self._step("late" if isinstance(outcome, Control) else "refused")

    def skip(self, periods: int) -> None:
        if periods < 0:
            raise ConfigError(f"periods: expected 0 or more, found {periods}")
        with self._lock:
            self._next_seq += periods

    def not_applied(self) -> None:
        with self._lock:
            self._in_force, self._held = self._before

    def _instead_of_holding(self) -> list[float] | None:
        if self._fallback == "u_base" or (self._fallback == "hold" and self._held is None):
            return self._u_base
        return None if isinstance(self._fallback, str) else self._fallback

    def _step(self, reason: Reason | None) -> Step:
        u, latest = None if self._held is None else list(self._held), self._latest
        if latest is None:
            return Step(self._seq, u, reason, False, None, 0.0)
        guarded = reason is None and latest.guarded
        heard = latest.alarm, latest.status, latest.statistic
        return Step(self._seq, u, reason, *heard, guarded, latest.unanswered)

    def _raise_if_ended(self) -> None:
        if self.ending:
            raise self.ending.with_traceback(None)

    def _check(self, hello: Hello) -> None:
        if hello.protocol != PROTOCOL:
            raise StreamEnded(f"the service speaks protocol {hello.protocol}; upgrade this client")
        if self.hello and _shape(hello) != _shape(self.hello):
            raise StreamEnded(f"the plant had {_shape(self.hello)}, and now has {_shape(hello)}")
        if isinstance(self._fallback, list) and len(self._fallback) != hello.inputs:
            raise ConfigError(
                f"fallback: expected a value for each of the plant's inputs ({hello.inputs}), "
                f"found {len(self._fallback)}"
            )


def _shape(hello: Hello) -> str:
    sizes = f"inputs: {hello.inputs}, outputs: {hello.outputs}, sample_time: {hello.sample_time}"
    return f"{sizes}, controller: bias" if hello.bias else sizes


def _usable(value: float | None) -> float | None:
    return float(value) if value is not None and abs(value) <= LARGEST else None


def _values(name: str, given: Iterable[float | None], size: int, noun: str) -> list[float | None]:
    try:
        values = [_usable(value) for value in given]
    except (TypeError, ValueError):
        raise SampleRefused("bad_value", f"{name} must be a list of numbers or None") from None
    if len(values) != size:
        message = f"{name} has length {len(values)}; the number of {noun} of this plant is {size}"
        raise SampleRefused("wrong_length", message)
    return values


def _checked(fallback: Fallback) -> str | list[float]:
    try:
        if isinstance(fallback, str):
            if fallback in ("hold", "u_base", "zero"):
                return fallback
        elif all(_usable(value) is not None for value in fallback):
            return [float(value) for value in fallback]
    except TypeError:
        pass
    raise ConfigError(
        f"fallback: expected 'hold', 'u_base', 'zero' or a list of safe inputs, found {fallback!r}"
    )
