"""Quality columns: which one belongs to a signal, and which values it marks as bad."""

import re
from collections import Counter

import numpy as np

from plantmark.control.algebra import Mask
from plantmark.logs.columns import Column, namesake

_QUALITY = {
    *("quality", "qual", "qualität", "qualitaet", "qc", "dataintegrity"),
    *("validity", "valid", "good", "questionable"),
}
# These may as well be about the machine as about the reading.
_STATUS = {"status", "state", "statuscode", "flag", "flags", "q"}
_GOOD = re.compile(r"good|gut|ok\b|valid|normal|g$", re.IGNORECASE)
_BAD = re.compile(
    r"bad|uncertain|invalid|questionable|doubtful|suspect|stale|schlecht|unsicher|not? ?good|b$"
    r"|comm\w* ?loss|(?:\w+ ?)?(?:fault|fail|error|timeout)|offline|disconnected",
    re.IGNORECASE,
)
_OPC_DA_GOOD = range(192, 220)
_OPC_UA_UNCERTAIN = 1 << 30


def is_quality(column: Column) -> bool:
    if sum(bool(_GOOD.match(c) or _BAD.match(c)) for c in column.sample) > len(column.sample) / 2:
        # A dead tag has nothing but Bad, and says nothing of its neighbours.
        return any(map(_GOOD.match, column.sample)) or _is_called(column, _QUALITY | _STATUS)
    if _is_called(column, _STATUS) and not _is_called(column, _QUALITY):
        # Good rows may be left blank, and OPC UA's Good is 0.
        codes = {_code(cell) for cell in column.sample}
        return column.variety <= 6 and (192 in codes or codes <= {0} or any(map(_is_ua, codes)))
    # The quality of a product is a measurement, and takes many values.
    return _is_called(column, _QUALITY) and column.variety <= 6


def quality_of(signal: Column, qualities: list[Column], values: list[Column]) -> Column | None:
    """`values` are the table's columns of readings."""
    if own := namesake(signal, qualities, values):
        return own
    free = [c for c in qualities if not any(map(c.is_named_after, values))]
    places = [column.index for column in values] or [signal.index]
    if len(qualities) == 1 and free and not min(places) < free[0].index < max(places):
        return free[0]  # of the whole row
    side = -1 if free and free[0].index < min(places) else 1
    return next((column for column in free if column.index == signal.index + side), None)


def bad_rows(column: Column, texts: list[str]) -> Mask:
    counts = Counter(texts)
    codes = {text: _code(text) for text in counts}
    is_certain = _is_called(column, _QUALITY)
    if any(code in _OPC_DA_GOOD for code in codes.values() if code):
        bad = {text for text, code in codes.items() if code is not None and code & 192 != 192}
    elif any(map(_is_ua, codes.values())):
        bad = {text for text, code in codes.items() if _is_ua(code)}
    elif any(map(_GOOD.match, counts)):
        bad = {text for text in counts if is_certain and text and not _GOOD.match(text)}
    else:
        # 0 is good to one historian and bad to another, but most of a log is good.
        usual = max(filter(None, counts), key=lambda text: counts[text], default="")
        bad = set(counts) - {usual, ""} if is_certain else set()
    bad |= {text for text in counts if _BAD.match(text)}
    return np.array([text in bad for text in texts], dtype=bool)


def _is_called(column: Column, names: set[str]) -> bool:
    return not names.isdisjoint(column.words) or "".join(column.words) in names


def _code(text: str) -> int | None:
    if re.fullmatch(r"(?:0x|16#)[0-9a-fA-F]{1,8}", text):
        return int(text.replace("16#", "0x"), 16)
    match = re.fullmatch(r"(-?[0-9]{1,10})(?:[.,]0+)?", text)
    return int(match[1]) % 2**32 if match else None


def _is_ua(code: int | None) -> bool:
    return code is not None and code >= _OPC_UA_UNCERTAIN
