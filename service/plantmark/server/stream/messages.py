"""The stream's messages."""

import json
import re
from typing import Annotated

import msgspec

from plantmark.errors import SampleError
from plantmark.loop.samples import LAST_SEQ

PROTOCOL = 1
ERROR_CODES = (
    "bad_json",
    "bad_message",
    "bad_value",
    "wrong_length",
    "old_seq",
    "missing_u_base",
    "unexpected_u_base",
)

_NUMBER_FIELD = re.compile(r"`\$\.((?:y|u_base)\[\d+\])`$")


class Sample(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    seq: Annotated[int, msgspec.Meta(ge=0, le=LAST_SEQ)]
    y: list[float | None]
    u_base: list[float] | None = None
    applied: bool = True


class Hello(msgspec.Struct, tag="hello"):
    protocol: int
    next_seq: int
    sample_time: float
    inputs: int
    outputs: int


class Control(msgspec.Struct, tag="control", gc=False):
    seq: int
    u: list[float]
    alarm: bool
    status: str
    statistic: float


class Error(msgspec.Struct, tag="error"):
    seq: int | None
    code: str
    message: str


decode_sample = msgspec.json.Decoder(Sample).decode
encode = msgspec.json.Encoder().encode


def error_for(text: str, error: Exception) -> Error:
    """The answer to a frame that could not be decoded, or whose sample was refused."""
    oddities: list[str] = []
    try:
        # Python's reader takes NaN, which lets us name the mistake and the sample that had it.
        loose = json.loads(text, parse_constant=oddities.append)
    except (ValueError, RecursionError):
        return Error(None, "bad_json", 'expected JSON text, such as {"seq": 0, "y": [1.5]}')
    seq = loose.get("seq") if isinstance(loose, dict) else None
    seq = seq if type(seq) is int and abs(seq) <= LAST_SEQ else None
    if isinstance(error, SampleError):
        return Error(seq, error.code, error.message)
    advice = "a missing reading is null"
    if oddities:
        return Error(seq, "bad_value", f"expected a finite number, found {oddities[0]}; {advice}")
    if field := _NUMBER_FIELD.search(str(error)):
        return Error(seq, "bad_value", f"{field[1]} must be a finite number of size up to 1e15")
    cause = str(error).replace("$.", "")[:200].encode("unicode_escape").decode()
    return Error(seq, "bad_message", f"not a sample: {cause}")
