"""A log's time column as seconds: from numbers in some unit, times of day, or dates."""

import contextlib
import re
from collections.abc import Callable
from datetime import UTC, date, datetime
from functools import cache

import numpy as np

from plantmark.identification.cells import Cells, as_iso, is_missing
from plantmark.identification.dynamics import Array
from plantmark.identification.log import LogError
from plantmark.plant.values import shown

DAY = 86400
_UNITS = {
    1e-9: "ns nanoseconds",
    1e-6: "us µs μs usec micros microseconds",
    1e-3: "ms msec millis milliseconds",
    1.0: "s sec secs second seconds sek sekunden",
    60.0: "min mins minute minutes minuten",
    3600.0: "h hr hrs hour hours std stunden",
    86400.0: "d day days",
}
SECONDS_IN = {name: seconds for seconds, names in _UNITS.items() for name in names.split()}

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,4}):(\d\d?)(?::(\d\d?))?(?:[.,](\d+))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)


def from_numbers(values: Array, name: str, unit: str | None, notes: list[str]) -> Array:
    if unit is not None:
        if unit.lower() not in SECONDS_IN:
            raise LogError(
                f"{shown(unit)} is not a unit of time; give --time-unit ms, s, min, h or d"
            )
        return (values - np.nanmin(values)) * SECONDS_IN[unit.lower()]
    first, span = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
    if 30_000 < first < 80_000 and span < 0.05 * len(values):
        raise LogError(
            f"column {shown(name)} starts at {first:g}, which may be a spreadsheet's date; "
            "give --time-unit d if so, or else --time-unit s"
        )
    # Unix time has one plausible date in each unit.
    unit = next((u for u in ("ms", "us", "ns") if 5e8 < first * SECONDS_IN[u] < 5e9), "s")
    notes.append(f"the unit of {shown(name)} was taken to be {unit}; if not, give --time-unit")
    return from_numbers(values, name, unit, notes)


def from_moments(cells: Cells, unit: str | None, notes: list[str]) -> Array:
    with contextlib.suppress(ValueError):
        return _from_iso(cells.texts)
    days, clock = [], np.full(len(cells.texts), np.nan)
    for row, text in enumerate(cells.texts):
        day, clock[row] = ("", np.nan) if is_missing(text) else _day_and_clock(cells, row, unit)
        days.append(day)
    if not any(days):
        return _past_midnight(clock, cells.texts)
    return np.asarray(_day_numbers(cells, days, clock, notes) * DAY + clock)


def _from_iso(texts: list[str]) -> Array:
    moments = [datetime.fromisoformat(as_iso(text)) for text in texts]
    if len({moment.tzinfo is None for moment in moments}) > 1:
        raise LogError("some of the log's times have a time zone and some have none")
    first = moments[0]
    if first.tzinfo is None:
        return np.array([(moment - first).total_seconds() for moment in moments])
    return np.array([(moment - first.replace(tzinfo=UTC)).total_seconds() for moment in moments])


def _day_and_clock(cells: Cells, row: int, unit: str | None) -> tuple[str, float]:
    text = cells.texts[row].replace("\u202f", " ").replace("\xa0", " ")
    match = _CLOCK.search(text)
    if not match:
        # Spreadsheets leave the time off at midnight.
        return text, 0.0
    first, second, third, fraction, half, sign, zone_hours, zone_minutes = match.groups()
    day = text[: match.start()].rstrip(" ,T_-")
    parts = [int(first), int(second), int(third or 0)]
    if third is None and not day and not half:
        if not fraction and unit not in ("s", "min"):
            raise cells.error(
                row, "may be mm:ss or hh:mm; give the last part's unit, --time-unit s or min"
            )
        parts = parts if unit == "min" else [0, *parts[:2]]
    if half:
        parts[0] = parts[0] % 12 + 12 * (half.lower() == "p")
    if parts[2] > 60 or int(second) > 59:
        raise cells.error(row, "is not a time")
    zone = int(f"{sign}1") * (int(zone_hours) * 60 + int(zone_minutes or 0)) if sign else 0
    return day, parts[0] * 3600 + (parts[1] - zone) * 60 + parts[2] + float(f"0.{fraction or 0}")


def _past_midnight(clock: Array, texts: list[str]) -> Array:
    # A spreadsheet's mm:ss.0 starts again each hour.
    period = 3600 if np.nanmax(clock) < 3600 and texts[0].count(":") == 1 else DAY
    known = np.isfinite(clock)
    clock[known] = np.unwrap(clock[known], period=period)
    return clock


def _day_numbers(cells: Cells, days: list[str], clock: Array, notes: list[str]) -> Array:
    readings = {}
    timed = np.isfinite(clock)
    for order in ("day/month", "month/day"):
        read = _day_reader(day_first=order == "day/month")
        readings[order] = np.array([read(day) for day in days])
    unread = {order: np.isnan(numbers) & timed for order, numbers in readings.items()}
    spans = {o: np.ptp(readings[o][timed]) for o in readings if not unread[o].any()}
    if not spans:
        row = max(int(rows.argmax()) for rows in unread.values())
        raise cells.error(row, "is not a date and time such as 2026-03-14 09:30:00")
    # Read the wrong way round, one midnight becomes a gap of a month.
    order = min(spans, key=lambda order: spans[order])
    if len(set(spans.values())) > 1:
        notes.append(f"the dates were read as {order}; the other way they would be months apart")
    return np.asarray(readings[order] - np.nanmin(readings[order]))


def _day_reader(*, day_first: bool) -> Callable[[str], float]:
    @cache
    def read(text: str) -> float:
        numbers = re.findall(r"[0-9]{1,8}", text)
        words = [word[:3] for word in re.findall(r"[a-z]{3,}", text.lower())]
        months = [_MONTHS.split().index(word) + 1 for word in words if word in _MONTHS.split()]
        if len(numbers) == 1 and len(numbers[0]) == 8:
            numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
        if len(numbers) + len(months) != 3 or len(months) > 1:
            return np.nan
        fields = [int(number) for number in numbers]
        fields[1:1] = months
        if len(numbers[0]) == 4:
            year, month, day = fields
        else:
            day, month, year = fields
            day, month = (day, month) if day_first or months else (month, day)
        try:
            return date(year + 2000 * (year < 100), month, day).toordinal()
        except ValueError:
            return np.nan

    return read
