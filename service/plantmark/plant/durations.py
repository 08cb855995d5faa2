"""Lengths of time, as people type and say them."""

import re

from plantmark.plant.figures import figure

MINUTE, HOUR, DAY = 60, 3600, 86400
YEAR = 365 * DAY
MONTH = YEAR // 12

_NAMES = {
    1e-9: "ns nanoseconds",
    1e-6: "us µs μs usec micros microseconds",
    1e-3: "ms msec millis milliseconds",
    1: "s sec secs second seconds sek sekunden",
    MINUTE: "min mins minute minutes minuten",
    HOUR: "h hr hrs hour hours std stunden",
    DAY: "d day days",
}
# The units that a log's clock may count in. In a column's title, m, w and y mean other things.
CLOCK_UNITS = {name: seconds for seconds, names in _NAMES.items() for name in names.split()}
SECONDS_IN = CLOCK_UNITS | {"m": MINUTE, "month": MONTH, "months": MONTH}
SECONDS_IN |= dict.fromkeys(("w", "week", "weeks"), 7 * DAY)
SECONDS_IN |= dict.fromkeys(("y", "year", "years"), YEAR)

_UNITS = ((YEAR, "years"), (DAY, "days"), (HOUR, "hours"), (MINUTE, "minutes"), (1, "s"))
_PART = re.compile(r"((?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*([a-zµμ]+)[\s_]*")


def parse(text: str) -> float | None:
    """The seconds in `30d`, `1 h 30 min` or IEC 61131-3's `T#1m30s`. None for any other text."""
    # Outside a PLC's literals, 6M is as likely to be months as minutes.
    if len(text) > 200 or (text.rstrip().endswith("M") and "#" not in text):
        return None
    text = re.sub("^l?t(ime)?#", "", text.strip().lower())
    parts = _PART.findall(text)
    if not parts or _PART.sub("", text) or any(unit not in SECONDS_IN for _, unit in parts):
        return None
    return sum(float(count) * SECONDS_IN[unit] for count, unit in parts)


def duration(seconds: float) -> str:
    for length, name in _UNITS:
        if seconds >= (2 * length if length > 1 else 1):
            return f"{figure(seconds / length)} {name}"
    return f"{figure(seconds * 1000)} ms"


def rough_duration(seconds: float) -> str:
    unit = next((unit for unit in (DAY, HOUR, 60, 1) if seconds >= 2 * unit), None)
    return duration(unit * round(seconds / unit) if unit else seconds)
