"""One plant's messages. They are the same on its own stream and on a site's."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

PROTOCOL = 1
LARGEST = 1e15

compact = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


@dataclass(frozen=True)
class Hello:
    """What the service says of a plant when its stream opens."""

    protocol: int
    next_seq: int
    sample_time: float
    inputs: int
    outputs: int
    bias: bool = False
    """Whether `u` is only the watermark, which the plant's own controller adds to its output."""


@dataclass(frozen=True)
class Control:
    seq: int
    u: list[float]
    alarm: bool
    status: str
    statistic: float
    guarded: bool = False
    alarm_time: float | None = None
    unanswered: bool = False


@dataclass(frozen=True)
class Refusal:
    seq: int | None
    code: str
    message: str


class BadFrame(ValueError):
    """A frame that no Plantmark service would send."""


def encode(
    seq: int,
    y: Sequence[float | None],
    u_base: Sequence[float | None] | None,
    applied: bool,
    standby: bool = False,
    at_limit: bool = False,
    alarm_time: float | None = None,
) -> str:
    sample: dict[str, object] = {"seq": seq, "y": y}
    if u_base is not None:
        sample["u_base"] = u_base
    if not applied:
        sample["applied"] = False
    if standby or at_limit:
        sample["standby"] = True
    if at_limit:
        sample["at_limit"] = True
    if alarm_time is not None:
        sample["alarm_time"] = alarm_time
    return compact(sample)


def decode(frame: str | bytes) -> Hello | Control | Refusal | None:
    """The message in a frame, or None if it is of a type that a later release added."""
    with decoding():
        fields = json.loads(frame)
        return hello_from(fields) if fields["type"] == "hello" else reply_from(fields)


@contextmanager
def decoding() -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        raise BadFrame("it sent a frame that is not Plantmark's") from error


def hello_from(fields: dict[str, Any]) -> Hello:
    return Hello(
        of_type(int, fields["protocol"]),
        of_type(int, fields["next_seq"]),
        _number(fields["sample_time"], least=1e-9),
        of_type(int, fields["inputs"]),
        of_type(int, fields["outputs"]),
        fields.get("bias") is True,
    )


def reply_from(fields: dict[str, Any]) -> Control | Refusal | None:
    match fields["type"]:
        case "control":
            return Control(
                of_type(int, fields["seq"]),
                [_number(value) for value in of_type(list, fields["u"])],
                of_type(bool, fields["alarm"]),
                of_type(str, fields["status"]),
                float(fields["statistic"]),
                fields["status"] == "ok" or fields.get("guarded") is True,
                None if fields.get("alarm_time") is None else _number(fields["alarm_time"]),
                fields.get("unanswered") is True,
            )
        case "error":
            return Refusal(fields.get("seq"), str(fields["code"]), str(fields["message"]))
    return None


def of_type(kind: type, value: Any) -> Any:
    if type(value) is not kind:
        raise TypeError(kind)
    return value


def _number(value: Any, least: float = -1e300) -> float:
    if type(value) not in (int, float) or not least <= value <= 1e300:
        raise ValueError(value)
    return float(value)
