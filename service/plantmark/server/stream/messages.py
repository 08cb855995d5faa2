"""The streams' messages. A site's are those of a single stream, with `plant` added."""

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
    "not_open",
    "too_many",
)

_NUMBER_FIELD = re.compile(r"`\$\.((?:y|u_base)\[\d+\])`$")
_LONGEST_ID = 64


class Sample(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    seq: Annotated[int, msgspec.Meta(ge=0, le=LAST_SEQ)]
    y: list[float | None]
    u_base: list[float] | None = None
    applied: bool = True
    standby: bool = False
    at_limit: bool = False
    alarm_time: float | None = None


class SiteSample(Sample, kw_only=True):
    plant: str


class Open(msgspec.Struct, tag="open", forbid_unknown_fields=True):
    plants: list[Annotated[str, msgspec.Meta(max_length=_LONGEST_ID)]]


class Samples(msgspec.Struct, tag="samples", forbid_unknown_fields=True):
    # Each is decoded by itself, so that a bad one costs only its own plant.
    samples: list[msgspec.Raw]


class Control(msgspec.Struct, tag="control", omit_defaults=True, gc=False):
    seq: int
    u: list[float]
    alarm: bool
    status: str
    statistic: float
    plant: str | None = None
    guarded: bool = False  # said only with `anomaly` or `standby`, since `ok` always is
    alarm_time: float | None = None
    unanswered: bool = False


class Error(msgspec.Struct, tag="error", omit_defaults=True):
    seq: int | None
    code: str
    message: str
    plant: str | None = None


# What msgspec raises for text that is not the message expected.
UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)

decode_sample = msgspec.json.Decoder(Sample).decode
decode_site_sample = msgspec.json.Decoder(SiteSample).decode
_decode_frame = msgspec.json.Decoder(Open | Samples).decode
encode = msgspec.json.Encoder().encode


def decode_frame(text: str) -> Open | Samples | Error:
    """A frame of a site's stream, or the answer to one that cannot be read."""
    expected = 'expected {"type": "open", "plants": [...]} or {"type": "samples", "samples": [...]}'
    try:
        frame: Open | Samples = _decode_frame(text)
    except msgspec.ValidationError as error:
        return Error(None, "bad_message", f"{expected}: {_cause(error)}")
    except UNREADABLE:
        return _with_odd_numbers(text) or Error(None, "bad_json", expected)
    return frame


def _with_odd_numbers(text: str) -> Samples | None:
    """One plant's NaN is not JSON, and must not cost the others their replies."""
    try:
        match json.loads(text):
            case {"type": "samples", "samples": list(samples), **others} if not others:
                return Samples([msgspec.Raw(json.dumps(sample)) for sample in samples])
    except (ValueError, RecursionError):
        pass
    return None


def error_for(data: bytes, error: Exception, *, names_plant: bool = False) -> Error:
    """The answer to a sample that could not be decoded, or was refused."""
    oddities: list[str] = []
    try:
        # Python's reader takes NaN, which lets us name the mistake and the sample that had it.
        loose = json.loads(data.decode(errors="replace"), parse_constant=oddities.append)
    except (ValueError, RecursionError):
        return Error(None, "bad_json", 'expected JSON text, such as {"seq": 0, "y": [1.5]}')
    seq, plant = (loose.get(key) if isinstance(loose, dict) else None for key in ("seq", "plant"))
    seq = seq if type(seq) is int and abs(seq) <= LAST_SEQ else None
    is_id = isinstance(plant, str) and len(plant) <= _LONGEST_ID and plant.isascii()
    return Error(seq, *_explained(error, oddities), plant if names_plant and is_id else None)


def _explained(error: Exception, oddities: list[str]) -> tuple[str, str]:
    if isinstance(error, SampleError):
        return error.code, error.message
    if oddities:
        return "bad_value", (
            f"expected a finite number, found {oddities[0]}; a missing reading is null"
        )
    if field := _NUMBER_FIELD.search(str(error)):
        return "bad_value", f"{field[1]} must be a finite number of size up to 1e15"
    return "bad_message", f"not a sample: {_cause(error)}"


def _cause(error: Exception) -> str:
    return str(error).replace("$.", "")[:200].encode("unicode_escape").decode()
