"""The frames of the stream."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

PROTOCOL = 1
LARGEST = 1e15


@dataclass(frozen=True)
class Hello:
    """What the service says of a plant when its stream opens."""

    protocol: int
    next_seq: int
    sample_time: float
    inputs: int
    outputs: int


@dataclass(frozen=True)
class Control:
    seq: int
    u: list[float]
    alarm: bool
    status: str
    statistic: float


@dataclass(frozen=True)
class Refusal:
    seq: int | None
    code: str
    message: str


class BadFrame(ValueError):
    """A frame that no Plantmark service would send."""


def encode(
    seq: int, y: Sequence[float | None], u_base: Sequence[float | None] | None, applied: bool
) -> str:
    sample: dict[str, object] = {"seq": seq, "y": y}
    if u_base is not None:
        sample["u_base"] = u_base
    if not applied:
        sample["applied"] = False
    return json.dumps(sample, separators=(",", ":"), allow_nan=False)


def decode(frame: str | bytes) -> Hello | Control | Refusal | None:
    """The message in a frame, or None if it is of a type that a later release added."""
    try:
        fields = json.loads(frame)
        match fields["type"]:
            case "control":
                return Control(
                    _of(int, fields["seq"]),
                    [_number(value) for value in _of(list, fields["u"])],
                    _of(bool, fields["alarm"]),
                    _of(str, fields["status"]),
                    float(fields["statistic"]),
                )
            case "hello":
                return Hello(
                    _of(int, fields["protocol"]),
                    _of(int, fields["next_seq"]),
                    _number(fields["sample_time"], least=1e-9),
                    _of(int, fields["inputs"]),
                    _of(int, fields["outputs"]),
                )
            case "error":
                return Refusal(fields.get("seq"), str(fields["code"]), str(fields["message"]))
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise BadFrame("it sent a frame that is not Plantmark's") from error
    return None


def _of(kind: type, value: Any) -> Any:
    if type(value) is not kind:
        raise TypeError(kind)
    return value


def _number(value: Any, least: float = -1e300) -> float:
    if type(value) not in (int, float) or not least <= value <= 1e300:
        raise ValueError(value)
    return float(value)
